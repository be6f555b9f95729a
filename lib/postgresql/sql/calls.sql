-- What every call is made of.
--
-- A procedure that changes a segment takes its latch, and commits before it returns. So the calls on a segment run one
-- after another (but see grant_at_once), and no client can hold the latch by falling silent. That commit does not wait
-- for the disk. A call whose answer the client will rely on then goes on to flush(), in a transaction that ends with it.
--
-- Behind a pooler, settings end with each transaction (see backend.sql), so what follows a commit names the schema.
--
-- Each procedure answers with an outcome, and perhaps with a number and a report.

CREATE OR REPLACE FUNCTION latch(seg bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(seg) IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION share_latch(seg bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock_shared(seg) IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION node_latch(seg bigint, node bytea) RETURNS bigint IMMUTABLE LANGUAGE sql AS $$
    SELECT hashtextextended(encode(node, 'hex') COLLATE "C", seg)
$$;

CREATE OR REPLACE FUNCTION own_session() RETURNS bigint STABLE LANGUAGE sql AS $$
    SELECT current_setting('hlock.session')::bigint
$$;

CREATE OR REPLACE FUNCTION commit_durably() RETURNS boolean LANGUAGE sql AS $$
    SELECT set_config('synchronous_commit', current_setting('hlock.durable_commit'), true) IS NOT NULL
$$;

-- The log is written in order, so once this transaction is durable, so is all that the call did and saw.
CREATE OR REPLACE FUNCTION flush(granted integer DEFAULT 0) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN
        PERFORM hlock.override_settings(true);
    END IF;
    UPDATE tallies SET grants = grants + granted WHERE session = own_session();
    IF NOT FOUND THEN
        RAISE 'the session has gone' USING ERRCODE = 'HL001';
    END IF;
    RETURN commit_durably();
END $$;

CREATE OR REPLACE FUNCTION lacks_standby() RETURNS boolean LANGUAGE sql AS $$
    SELECT current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM pg_stat_get_wal_senders())
$$;

-- A commit that waits for a standby does not notice that its client has gone, so each job that came and gave up would
-- leave a backend behind. A newcomer waits here instead, while commits are known to be stuck.
CREATE OR REPLACE FUNCTION await_standby(seg bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    FOR look IN 1..20 LOOP
        IF current_setting('synchronous_standby_names') = '' THEN
            RETURN;
        ELSIF NOT lacks_standby() AND NOT EXISTS (
            SELECT FROM pg_stat_get_activity(NULL)
            WHERE wait_event = 'SyncRep' AND query LIKE 'CALL hlock.%'
              AND query_start < clock_timestamp() - (SELECT greatest(grace, '5 s') FROM segments WHERE id = seg)) THEN
            RETURN;
        END IF;
        PERFORM pg_sleep(0.1), pg_stat_clear_snapshot();
    END LOOP;
    RAISE 'the synchronous standby is missing' USING ERRCODE = 'HL001';
END $$;

-- Why this backend cannot speak for an owner. The error makes the client connect again.
CREATE OR REPLACE FUNCTION why_not(seg bigint, me bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM segments WHERE id = seg AND NOT destroyed) THEN
        RETURN 'destroyed';
    ELSIF me IS NOT NULL AND NOT EXISTS (SELECT FROM owners WHERE id = me AND session = own_session()) THEN
        RETURN 'lost';
    END IF;
    RAISE 'this backend no longer speaks for the session' USING ERRCODE = 'HL001';
END $$;

-- Takes the latch. NULL if the owner may go on, and otherwise the call's outcome.
CREATE OR REPLACE FUNCTION enter(seg bigint, me bigint) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    latched boolean := latch(seg);
BEGIN
    PERFORM FROM owners WHERE id = me AND backend = pg_backend_pid();
    IF FOUND THEN
        RETURN NULL;
    END IF;
    RETURN why_not(seg, me);
END $$;

-- The same for a call that has no owner.
CREATE OR REPLACE FUNCTION enter(seg bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM latch(seg);
    PERFORM FROM sessions s, segments g
    WHERE s.id = own_session() AND s.backend = pg_backend_pid() AND g.id = seg AND NOT g.destroyed;
    IF FOUND THEN
        RETURN NULL;
    END IF;
    RETURN why_not(seg, NULL);
END $$;

-- Notes the owner's request, and returns the result that it has had already, if this is a repeat.
CREATE OR REPLACE FUNCTION begin_request(me bigint, serial bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    UPDATE owners SET request = serial, result = NULL, refusal = NULL, spent_name = NULL, spent_permits = NULL
    WHERE id = me AND request <> serial;
    IF FOUND THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT result FROM owners WHERE id = me);
END $$;

CREATE OR REPLACE FUNCTION end_request(me bigint, outcome text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    UPDATE owners SET result = outcome WHERE id = me;
    RETURN outcome;
END $$;

-- A notification wakes every backend that listens, so a connection does not listen until it first waits.
CREATE OR REPLACE FUNCTION listen_for_answers() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('LISTEN %I', 'hlock_' || current_setting('hlock.session'));
END $$;

CREATE OR REPLACE FUNCTION wake(sleeper bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('hlock_' || session, id::text) FROM owners
    WHERE id = sleeper AND sleeper IS DISTINCT FROM nullif(current_setting('hlock.caller', true), '')::bigint;
END $$;

-- A backend's own key always looks free to it.
CREATE OR REPLACE FUNCTION is_connected(presence bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT presence::text IS NOT DISTINCT FROM current_setting('hlock.presence', true)
        OR NOT pg_try_advisory_xact_lock_shared(presence)
$$;

CREATE OR REPLACE FUNCTION ascii_bytes(words text) RETURNS bytea STABLE LANGUAGE sql AS $$ SELECT convert_to(words, 'SQL_ASCII') $$;

CREATE OR REPLACE FUNCTION card_of(named bigint) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT o.card || CASE WHEN is_connected(s.presence) THEN ''::bytea ELSE ' [disconnected]' END
            FROM owners o JOIN sessions s ON s.id = o.session WHERE o.id = named);
END $$;

-- ": A holds W, B is waiting for R", of the first few.
CREATE OR REPLACE FUNCTION list_blockers(named bigint[], waiting boolean[], amounts text[]) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    report bytea := '';
BEGIN
    FOR i IN 1..least(coalesce(cardinality(named), 0), 8) LOOP
        report := report || ascii_bytes(CASE i WHEN 1 THEN ': ' ELSE ', ' END) || card_of(named[i])
            || ascii_bytes(CASE WHEN waiting[i] THEN ' is waiting for ' ELSE ' holds ' END || amounts[i]);
    END LOOP;
    RETURN report || ascii_bytes(CASE WHEN cardinality(named) > 8 THEN ', and there are more' ELSE '' END);
END $$;

CREATE OR REPLACE FUNCTION nanoseconds(span interval) RETURNS bigint IMMUTABLE LANGUAGE sql AS $$
    SELECT greatest((extract(epoch FROM span) * 1000000)::bigint, 0) * 1000
$$;

CREATE OR REPLACE FUNCTION span_of(nanoseconds bigint) RETURNS interval IMMUTABLE LANGUAGE sql AS $$
    SELECT nanoseconds / 1000 * interval '1 microsecond'
$$;
