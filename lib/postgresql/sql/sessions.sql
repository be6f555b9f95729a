-- A client's coming, coming back and going.

-- The backend of a connection that the client has given up may be stuck in a commit, with locks on our rows.
-- A pooler may have given it other work since.
CREATE OR REPLACE FUNCTION end_backend(old sessions) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF old.backend <> pg_backend_pid() AND is_connected(old.presence)
       AND (is_pooled() IS NOT TRUE OR (SELECT query LIKE 'CALL hlock.%' FROM pg_stat_get_activity(old.backend))) THEN
        PERFORM pg_terminate_backend(old.backend);
    END IF;
EXCEPTION WHEN insufficient_privilege THEN
    RETURN; -- its keepalives will end it
END $$;

-- From here on only this backend speaks for the session, so a call that is late on an older connection does nothing.
-- The number is how many sessions are absent.
CREATE OR REPLACE FUNCTION attach_session(seg bigint, me bigint, key bigint, shown_host bytea, shown_pid_space bigint,
                                          machine bigint, machine_ns bigint,
                                          OUT outcome text, OUT number bigint, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    it segments;
    old sessions;
BEGIN
    PERFORM pg_advisory_lock(key), pg_advisory_lock_shared(key), set_config('hlock.session', me::text, false),
        set_config('hlock.presence', key::text, false), latch(seg);
    SELECT * INTO it FROM segments WHERE id = seg;
    IF NOT FOUND THEN
        outcome := 'absent';
        RETURN;
    ELSIF NOT is_pooled() THEN
        PERFORM set_keepalives(it.grace);
    END IF;
    SELECT * INTO old FROM sessions WHERE id = me;
    IF FOUND THEN
        PERFORM end_backend(old);
        DELETE FROM absences WHERE presence = old.presence;
        UPDATE sessions SET presence = key, backend = pg_backend_pid() WHERE id = me;
        UPDATE owners SET backend = pg_backend_pid() WHERE session = me AND NOT it.destroyed;
    ELSE
        INSERT INTO sessions VALUES (me, seg, key, pg_backend_pid(), shown_host, shown_pid_space);
        INSERT INTO tallies VALUES (me);
    END IF;
    number := sweep(seg, machine, machine_ns);
    outcome := CASE WHEN it.destroyed THEN 'destroyed' ELSE 'done' END;
END $$;

-- Whether this server has the session ('done'), only its segment ('lost'), or neither.
CREATE OR REPLACE FUNCTION find_session(seg bigint, me bigint, OUT outcome text, OUT number bigint, OUT report bytea)
LANGUAGE plpgsql AS $$
BEGIN
    outcome := CASE WHEN EXISTS (SELECT FROM sessions WHERE id = me) THEN 'done'
                    WHEN EXISTS (SELECT FROM segments WHERE id = seg) THEN 'lost' ELSE 'absent' END;
END $$;

CREATE OR REPLACE PROCEDURE detach(seg bigint, INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    PERFORM latch(seg);
    PERFORM remove_session(seg, own_session());
    outcome := 'done';
    COMMIT;
END $$;
