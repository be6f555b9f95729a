-- A client's coming, coming back and going.

-- The backend of a connection that the client has given up may be stuck in a commit, with locks on our rows.
CREATE FUNCTION end_backend(old sessions) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF old.backend <> pg_backend_pid() AND is_connected(old.presence) THEN
        PERFORM pg_terminate_backend(old.backend);
    END IF;
EXCEPTION WHEN insufficient_privilege THEN
    RETURN; -- its keepalives will end it
END $$;

-- From here on only this backend speaks for the session, so a call that is late on an older connection does nothing.
CREATE PROCEDURE attach(seg bigint, me bigint, key bigint, shown_host bytea, shown_pid_space bigint,
                        machine bigint, machine_ns bigint,
                        INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    is_destroyed boolean;
    old sessions;
BEGIN
    PERFORM pg_advisory_lock(key), set_config('hlock.session', me::text, false), set_config('hlock.presence', key::text, false),
        latch(seg);
    SELECT destroyed INTO is_destroyed FROM segments WHERE id = seg;
    IF NOT FOUND THEN
        outcome := 'absent';
        COMMIT;
        RETURN;
    END IF;
    SELECT * INTO old FROM sessions WHERE id = me;
    IF FOUND THEN
        PERFORM end_backend(old);
        DELETE FROM absences WHERE presence = old.presence;
        UPDATE sessions SET presence = key, backend = pg_backend_pid() WHERE id = me;
        UPDATE owners SET backend = pg_backend_pid() WHERE session = me AND NOT is_destroyed;
    ELSE
        INSERT INTO sessions VALUES (me, seg, key, pg_backend_pid(), shown_host, shown_pid_space);
        INSERT INTO tallies VALUES (me);
    END IF;
    number := sweep(seg, machine, machine_ns);
    outcome := CASE WHEN is_destroyed THEN 'destroyed' ELSE 'done' END;
    COMMIT;
END $$;

CREATE PROCEDURE detach(seg bigint, INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM latch(seg);
    PERFORM remove_session(seg, own_session());
    DELETE FROM contention WHERE segment = seg AND last_at < clock_timestamp() - interval '1 hour';
    outcome := 'done';
    COMMIT;
END $$;

-- What the client believes that an owner has, and the most that its request in progress may have made of that.
CREATE TYPE belief AS (owner bigint, is_loan boolean, name bytea, held bigint, most bigint);

-- Gives back the signals that the owner's last request consumed.
CREATE FUNCTION refund(me owners) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE semaphores SET total = least(total + me.spent_permits, 2147483647) WHERE segment = me.segment AND name = me.spent_name;
    UPDATE owners SET spent_name = NULL WHERE id = me.id;
    PERFORM serve_semaphore(me.segment, me.spent_name);
END $$;

-- Undoes the owner's last request, unless it is still in progress.
CREATE FUNCTION settle_request(me owners, in_progress bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    sem bytea;
BEGIN
    IF me.request = in_progress THEN
        RETURN;
    END IF;
    PERFORM retreat(me.segment, me.id);
    FOR sem IN UPDATE loans SET wanted = 0, taken = 0 WHERE owner = me.id AND wanted + taken > 0 RETURNING name LOOP
        PERFORM serve_semaphore(me.segment, sem);
    END LOOP;
END $$;

-- A server that lacks what it once granted has lost commits, as a standby that was not synchronous may have.
CREATE FUNCTION owners_short_of(beliefs belief[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT b.owner FROM unnest(beliefs) b JOIN owners o ON o.id = b.owner
        WHERE b.held > 0
          AND NOT EXISTS (SELECT FROM holds h WHERE NOT b.is_loan AND is_at(h.owner_key, h.path, b.owner, b.name)
                                                AND h.rights & b.held = b.held)
          AND NOT EXISTS (SELECT FROM loans l WHERE b.is_loan AND l.owner = b.owner AND l.name = b.name AND l.permits >= b.held));
END $$;

CREATE FUNCTION settle_holdings(seg bigint, ours bigint[], beliefs belief[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    excess record;
    freed bytea[] := '{}';
BEGIN
    FOR excess IN
        SELECT h.*, h.rights & coalesce(b.most, 0)::integer AS kept
        FROM (SELECT holds.* FROM unnest(ours) id, holds WHERE is_of(owner_key, id)) h
        FULL JOIN (SELECT * FROM unnest(beliefs) WHERE NOT is_loan) b ON b.owner = h.owner AND b.name = h.path
        WHERE coalesce(h.rights, 0) & ~coalesce(b.most, 0) <> 0
    LOOP
        UPDATE holds SET rights = excess.kept WHERE is_at(owner_key, path, excess.owner, excess.path);
        freed := freed || excess.path;
    END LOOP;
    DELETE FROM holds USING unnest(ours) id WHERE is_of(owner_key, id) AND rights | taken = 0;
    PERFORM serve_above(seg, freed);
    FOR excess IN
        SELECT l.*, coalesce(b.most, 0) AS kept FROM loans l
        LEFT JOIN unnest(beliefs) b ON b.is_loan AND b.owner = l.owner AND b.name = l.name
        WHERE l.owner = ANY (ours) AND l.permits > coalesce(b.most, 0)
    LOOP
        UPDATE loans SET permits = excess.kept, slots = slots[:excess.kept]
        WHERE segment = seg AND name = excess.name AND owner = excess.owner;
        PERFORM serve_semaphore(seg, excess.name);
    END LOOP;
END $$;

-- Brings the session down to what its client believes, after a lost answer or a new connection. It never adds anything.
-- A request after the last that `succeeded` has been reported as failed, unless it is in progress.
-- The report lists the owners that the session still has, in eight bytes each.
CREATE PROCEDURE settle(seg bigint, abandoned bigint[], closed bigint[], ids bigint[], in_progress bigint[], succeeded bigint[],
                        holders bigint[], are_loans integer[], names bytea[], held bigint[], most bigint[],
                        INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    me bigint := own_session();
    beliefs belief[] := ARRAY(SELECT b::belief FROM unnest(holders, are_loans::boolean[], names, held, most) b);
    policy text;
    ours bigint[];
BEGIN
    outcome := enter(seg);
    PERFORM refund(o) FROM unnest(ids, in_progress, succeeded) r (id, in_progress, succeeded) JOIN owners o USING (id)
    WHERE outcome IS NULL AND o.session = me AND o.spent_name IS NOT NULL AND o.request > r.succeeded AND o.request <> r.in_progress;
    PERFORM remove_owners(seg, ARRAY(SELECT id FROM owners WHERE session = me AND id = ANY (abandoned)), true);
    PERFORM remove_owners(seg, ARRAY(SELECT id FROM owners WHERE session = me
                                     EXCEPT (SELECT unnest(ids) EXCEPT SELECT unnest(closed))), false);
    IF outcome IS NULL THEN
        PERFORM remove_owners(seg, ARRAY(SELECT id FROM owners WHERE session = me INTERSECT SELECT unnest(owners_short_of(beliefs))), true);
        ours := ARRAY(SELECT id FROM owners WHERE session = me ORDER BY id);
        PERFORM settle_request(o, r.in_progress)
        FROM unnest(ids, in_progress) r (id, in_progress) JOIN owners o USING (id)
        WHERE o.session = me AND o.request <> 0;
        PERFORM settle_holdings(seg, ours, beliefs);
        SELECT g.policy INTO policy FROM segments g WHERE g.id = seg AND EXISTS (SELECT FROM waiters WHERE segment = seg);
        PERFORM break_cycles(seg, policy, id) FROM unnest(ours) id WHERE policy IS NOT NULL;
        SELECT coalesce(string_agg(int8send(id), ''), ''), 'granted' INTO report, outcome FROM unnest(ours) id;
    END IF;
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM flush();
    END IF;
END $$;
