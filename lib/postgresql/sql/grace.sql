-- Sessions whose connection has gone, and their end a grace later.

CREATE OR REPLACE FUNCTION remove_session(seg bigint, leaving bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM remove_owners(seg, ARRAY(SELECT id FROM owners WHERE session = leaving), true);
    WITH gone AS (DELETE FROM sessions WHERE id = leaving RETURNING presence),
         forgotten AS (DELETE FROM absences WHERE presence = (TABLE gone)),
         tally AS (DELETE FROM tallies WHERE session = leaving RETURNING grants)
    UPDATE segments SET grants = grants + (TABLE tally) WHERE id = seg AND (TABLE tally) > 0;
END $$;

-- The server has only a wall clock, which may jump. So one look adds at most a tenth of the grace, and a longer time
-- counts only if the steady clock of the machine that first noticed agrees.
CREATE OR REPLACE FUNCTION count_absence(absent bigint, grace interval, machine bigint, machine_clock interval)
RETURNS interval LANGUAGE plpgsql AS $$
DECLARE
    moment timestamptz := clock_timestamp();
    so_far interval;
BEGIN
    DELETE FROM absences WHERE presence = absent AND server_started <> pg_postmaster_start_time();
    INSERT INTO absences AS a VALUES (absent, pg_postmaster_start_time(), '0', moment, moment, machine, machine_clock)
    ON CONFLICT (presence) DO UPDATE
    SET counted_at = moment,
        counted = greatest(a.counted + least(greatest(moment - a.counted_at, '0'), grace / 10),
                           CASE WHEN a.witness = machine THEN least(moment - a.noticed_at, machine_clock - a.witness_clock) END)
    RETURNING counted INTO so_far;
    RETURN so_far;
END $$;

-- Returns how many sessions are still within their grace. It takes the latch only if some are absent.
CREATE OR REPLACE FUNCTION sweep(seg bigint, machine bigint, machine_ns bigint) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    grace interval;
    absent sessions;
    remaining integer := 0;
BEGIN
    IF NOT EXISTS (SELECT FROM sessions WHERE segment = seg AND NOT is_connected(presence)) THEN
        RETURN 0;
    END IF;
    PERFORM latch(seg);
    SELECT g.grace INTO grace FROM segments g WHERE id = seg;
    FOR absent IN SELECT * FROM sessions WHERE segment = seg AND NOT is_connected(presence) LOOP
        IF EXISTS (SELECT FROM owners WHERE session = absent.id)
           AND count_absence(absent.presence, grace, machine, span_of(machine_ns)) < grace THEN
            remaining := remaining + 1;
        ELSE
            PERFORM remove_session(seg, absent.id);
        END IF;
    END LOOP;
    RETURN remaining;
END $$;

CREATE OR REPLACE FUNCTION forget_old_contention(seg bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM contention WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM contention WHERE segment = seg AND last_at < clock_timestamp() - interval '1 hour' FOR UPDATE SKIP LOCKED));
END $$;

-- A beat keeps jobs alive, so it leaves this work to a later one if the latch or a table is not soon to be had. Returns how
-- many sessions are absent. Of all the segment's beats, about one in a grace looks at `contention`.
CREATE OR REPLACE FUNCTION do_chores(seg bigint, grace interval, machine bigint, machine_ns bigint) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    absent integer;
    tidies boolean;
BEGIN
    SELECT count(*) FILTER (WHERE NOT is_connected(presence)), random() * 8 * count(*) < 1 INTO absent, tidies
    FROM sessions WHERE segment = seg;
    BEGIN
        PERFORM set_config('lock_timeout', least(nanoseconds(grace) / 10000000, 250)::text, true);
        IF absent > 0 THEN
            absent := sweep(seg, machine, machine_ns);
        ELSIF tidies THEN
            PERFORM forget_old_contention(seg);
        END IF;
    EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
        NULL;
    END;
    RETURN absent;
END $$;

-- The answer tells a client that its owners are safe for another grace, and how many other sessions are absent. It
-- waits for a commit, because a primary whose synchronous standby has been promoted still answers reads. A client that
-- holds nothing says that it has no owners. It needs the commit only to notice a failover, of which an absence or a
-- missing standby is the sign.
CREATE OR REPLACE PROCEDURE beat(seg bigint, machine bigint, machine_ns bigint, has_owners boolean,
                                 INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    it segments;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    SELECT g.* INTO it FROM sessions s, segments g WHERE s.id = own_session() AND s.backend = pg_backend_pid() AND g.id = seg;
    IF NOT FOUND THEN
        outcome := why_not(seg, NULL);
        RETURN;
    END IF;
    number := do_chores(seg, it.grace, machine, machine_ns);
    outcome := CASE WHEN it.destroyed THEN 'destroyed' WHEN has_owners OR number > 0 THEN 'granted' ELSE 'done' END;
    IF outcome = 'done' AND lacks_standby() AND EXISTS (SELECT FROM owners WHERE session = own_session()) THEN
        outcome := 'granted';
    END IF;
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;
