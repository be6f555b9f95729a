-- The start of the transaction that makes the schema, or brings it up to this revision. See schema.c.

SET LOCAL statement_timeout = 0;
SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
SET LOCAL search_path = hlock, pg_temp;
SET LOCAL lock_timeout = 0;
SET LOCAL client_min_messages = warning;
SET LOCAL plpgsql.extra_errors = 'none';
SET LOCAL plpgsql.extra_warnings = 'none';
SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') <> 'remote_apply';

-- Clients take turns at this. The key is 'hlock' in ASCII.
SELECT pg_advisory_xact_lock(448495838059);

-- An administrator may have made the schema, for a role that could not. What is made here belongs to the role that has
-- the tables, or else the schema, so that all of that role's members can use it.
DO $$
DECLARE
    proprietor name;
BEGIN
    SELECT pg_get_userbyid(coalesce(c.relowner, n.nspowner)) INTO proprietor
    FROM pg_namespace n LEFT JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = 'version' WHERE n.nspname = 'hlock';
    IF NOT FOUND THEN
        CREATE SCHEMA hlock;
    ELSIF has_schema_privilege(proprietor, 'hlock', 'CREATE') THEN
        PERFORM set_config('role', proprietor, true);
    END IF;
EXCEPTION WHEN insufficient_privilege THEN
    IF proprietor IS NULL THEN
        RAISE;
    END IF;
END $$;
