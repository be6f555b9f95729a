-- Settings, and whose backend this is.
--
-- A client that is connected directly keeps its backend, and overrides settings once. Behind a pooler, the backend may be
-- somebody else's after any call. So there they last for one transaction, and only variables named hlock.* stay.

CREATE OR REPLACE FUNCTION is_pooled() RETURNS boolean STABLE LANGUAGE sql AS $$
    SELECT current_setting('hlock.pooled', true) = 'true'
$$;

-- Commits do not wait unless they ask to. The tables are too small and too changeable for their statistics to mean
-- anything, so every plan is made once, and uses an index.
CREATE OR REPLACE FUNCTION override_settings(is_local boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('search_path', 'hlock, pg_temp', is_local), set_config('synchronous_commit', 'off', is_local),
        set_config('client_min_messages', 'warning', is_local), set_config('lock_timeout', '0', is_local),
        set_config('plan_cache_mode', 'force_generic_plan', is_local), set_config('jit', 'off', is_local),
        set_config('max_parallel_workers_per_gather', '0', is_local),
        set_config('enable_seqscan', 'off', is_local), set_config('enable_bitmapscan', 'off', is_local),
        set_config('enable_indexscan', 'on', is_local), set_config('enable_nestloop', 'on', is_local),
        set_config('plpgsql.extra_errors', 'none', is_local), set_config('plpgsql.extra_warnings', 'none', is_local);
END $$;

-- Behind a pooler, this starts each transaction that takes a latch. At the role's level of isolation, it might not see
-- what the latch's last holder did.
CREATE OR REPLACE PROCEDURE begin_afresh() LANGUAGE plpgsql AS $$
BEGIN
    COMMIT;
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    PERFORM hlock.override_settings(true);
END $$;

-- A pooler may hand over a backend as a dead client left it, with the key that shows that client as present.
CREATE OR REPLACE FUNCTION forget_last_client() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    key bigint := nullif(current_setting('hlock.presence', true), '');
BEGIN
    IF key IS NULL THEN
        RETURN;
    END IF;
    PERFORM CASE mode WHEN 'ShareLock' THEN pg_advisory_unlock_shared(key) ELSE pg_advisory_unlock(key) END FROM pg_locks
    WHERE locktype = 'advisory' AND pid = pg_backend_pid() AND objsubid = 1 AND classid::bigint << 32 | objid::bigint = key;
    EXECUTE format('UNLISTEN %I', 'hlock_' || current_setting('hlock.session'));
    PERFORM set_config('hlock.presence', '', false);
END $$;

-- The first thing that a client does on a connection. A commit that waits does so for any synchronous standby.
CREATE OR REPLACE FUNCTION take_backend(pooled boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('hlock.pooled', pooled::text, false),
        set_config('hlock.durable_commit',
                   CASE WHEN 'remote_apply' IN (current_setting('synchronous_commit'), current_setting('hlock.durable_commit', true))
                        THEN 'remote_apply' ELSE 'on' END, false),
        override_settings(pooled), forget_last_client();
    PERFORM set_config(name, value, false)
    FROM (VALUES ('default_transaction_isolation', 'read committed'), ('statement_timeout', '0'), ('transaction_timeout', '0'),
                 ('idle_session_timeout', '0'), ('idle_in_transaction_session_timeout', '0'),
                 ('client_connection_check_interval', '1s')) wanted (name, value)
    WHERE NOT pooled AND current_setting(name, true) IS NOT NULL;
END $$;

-- So that the server finds the client gone soon after a cable is pulled.
CREATE OR REPLACE FUNCTION set_keepalives(grace interval) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    idle integer := least(greatest(floor(extract(epoch FROM grace) / 10), 1), 60);
BEGIN
    PERFORM set_config('tcp_keepalives_idle', idle::text, false), set_config('tcp_keepalives_interval', idle::text, false),
        set_config('tcp_keepalives_count', '2', false), set_config('tcp_user_timeout', (3000 * idle)::text, false);
END $$;

-- Every call's first argument goes through this, which fails unless the backend holds the caller's key. Only a holder can
-- unlock a key, so the backend has it in both modes, and the exclusive one never lapses.
CREATE OR REPLACE FUNCTION prove(seg bigint, key bigint) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    IF (CASE WHEN current_setting('hlock.presence', true) IS DISTINCT FROM key::text THEN true
             WHEN pg_advisory_unlock_shared(key) THEN NOT pg_try_advisory_lock_shared(key) ELSE true END) THEN
        RAISE 'the call came to another backend than its session''s, as it does behind a transaction pooler'
            USING ERRCODE = 'HL002';
    ELSIF hlock.is_pooled() THEN
        PERFORM hlock.override_settings(true);
    END IF;
    RETURN seg;
END $$;
