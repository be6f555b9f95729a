-- What every call is made of.
--
-- A procedure that changes a segment takes its latch, and commits before it returns. So the calls on a segment run one
-- after another (but see grant_at_once), and no client can hold the latch by falling silent. That commit does not wait
-- for the disk. A call whose answer the client will rely on then goes on to flush(), in a transaction that ends with it.
--
-- Each procedure answers with an outcome, and perhaps with a number and a report.

CREATE FUNCTION latch(seg bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(seg) IS NOT NULL
$$;

CREATE FUNCTION share_latch(seg bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock_shared(seg) IS NOT NULL
$$;

CREATE FUNCTION node_latch(seg bigint, node bytea) RETURNS bigint IMMUTABLE LANGUAGE sql AS $$
    SELECT hashtextextended(encode(node, 'hex') COLLATE "C", seg)
$$;

CREATE FUNCTION own_session() RETURNS bigint STABLE LANGUAGE sql AS $$
    SELECT current_setting('hlock.session')::bigint
$$;

CREATE FUNCTION commit_durably() RETURNS boolean LANGUAGE sql AS $$
    SELECT set_config('synchronous_commit', current_setting('hlock.durable_commit'), true) IS NOT NULL
$$;

-- The log is written in order, so once this transaction is durable, so is all that the call did and saw.
CREATE FUNCTION flush(granted integer DEFAULT 0) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    UPDATE tallies SET grants = grants + granted WHERE session = own_session();
    IF NOT FOUND THEN
        RAISE 'the session has gone' USING ERRCODE = 'HL001';
    END IF;
    RETURN commit_durably();
END $$;

-- Why this backend cannot speak for an owner. The error makes the client connect again.
CREATE FUNCTION why_not(seg bigint, me bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM segments WHERE id = seg AND NOT destroyed) THEN
        RETURN 'destroyed';
    ELSIF me IS NOT NULL AND NOT EXISTS (SELECT FROM owners WHERE id = me AND session = own_session()) THEN
        RETURN 'lost';
    END IF;
    RAISE 'the call came to another backend than its session''s, as it does behind a transaction pooler'
        USING ERRCODE = 'HL001';
END $$;

-- Takes the latch. NULL if the owner may go on, and otherwise the call's outcome.
CREATE FUNCTION enter(seg bigint, me bigint) RETURNS text LANGUAGE plpgsql AS $$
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
CREATE FUNCTION enter(seg bigint) RETURNS text LANGUAGE plpgsql AS $$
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
CREATE FUNCTION begin_request(me bigint, serial bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    UPDATE owners SET request = serial, result = NULL, refusal = NULL, spent_name = NULL, spent_permits = NULL
    WHERE id = me AND request <> serial;
    IF FOUND THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT result FROM owners WHERE id = me);
END $$;

CREATE FUNCTION end_request(me bigint, outcome text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    UPDATE owners SET result = outcome WHERE id = me;
    RETURN outcome;
END $$;

-- A notification wakes every backend that listens, so a connection does not listen until it first waits.
CREATE FUNCTION listen_for_answers() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('LISTEN %I', 'hlock_' || current_setting('hlock.session'));
END $$;

CREATE FUNCTION wake(sleeper bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('hlock_' || session, id::text) FROM owners
    WHERE id = sleeper AND sleeper IS DISTINCT FROM nullif(current_setting('hlock.caller', true), '')::bigint;
END $$;

-- A backend's own key always looks free to it.
CREATE FUNCTION is_connected(presence bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT presence::text IS NOT DISTINCT FROM current_setting('hlock.presence', true)
        OR NOT pg_try_advisory_xact_lock_shared(presence)
$$;

CREATE FUNCTION ascii_bytes(words text) RETURNS bytea STABLE LANGUAGE sql AS $$ SELECT convert_to(words, 'SQL_ASCII') $$;

CREATE FUNCTION card_of(named bigint) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT o.card || CASE WHEN is_connected(s.presence) THEN ''::bytea ELSE ' [disconnected]' END
            FROM owners o JOIN sessions s ON s.id = o.session WHERE o.id = named);
END $$;

-- ": A holds W, B is waiting for R", of the first few.
CREATE FUNCTION list_blockers(named bigint[], waiting boolean[], amounts text[]) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    report bytea := '';
BEGIN
    FOR i IN 1..least(coalesce(cardinality(named), 0), 8) LOOP
        report := report || ascii_bytes(CASE i WHEN 1 THEN ': ' ELSE ', ' END) || card_of(named[i])
            || ascii_bytes(CASE WHEN waiting[i] THEN ' is waiting for ' ELSE ' holds ' END || amounts[i]);
    END LOOP;
    RETURN report || ascii_bytes(CASE WHEN cardinality(named) > 8 THEN ', and there are more' ELSE '' END);
END $$;

CREATE FUNCTION nanoseconds(span interval) RETURNS bigint IMMUTABLE LANGUAGE sql AS $$
    SELECT greatest((extract(epoch FROM span) * 1000000)::bigint, 0) * 1000
$$;

CREATE FUNCTION span_of(nanoseconds bigint) RETURNS interval IMMUTABLE LANGUAGE sql AS $$
    SELECT nanoseconds / 1000 * interval '1 microsecond'
$$;
