-- Bringing the server down to what a client believes.

-- Gives back the signals that the owner's last request consumed.
CREATE OR REPLACE FUNCTION refund(me owners) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE semaphores SET total = least(total + me.spent_permits, 2147483647) WHERE segment = me.segment AND name = me.spent_name;
    UPDATE owners SET spent_name = NULL WHERE id = me.id;
    PERFORM serve_semaphore(me.segment, me.spent_name);
END $$;

-- Undoes these owners' last requests.
CREATE OR REPLACE FUNCTION undo_requests(seg bigint, failed bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    sem bytea;
BEGIN
    PERFORM retreat(seg, failed);
    FOR sem IN
        WITH undone AS (UPDATE loans SET wanted = 0, taken = 0 WHERE owner = ANY (failed) AND wanted + taken > 0 RETURNING name)
        SELECT DISTINCT name FROM undone
    LOOP
        PERFORM serve_semaphore(seg, sem);
    END LOOP;
END $$;

-- A server that lacks what it once granted has lost commits, as a standby that was not synchronous may have.
CREATE OR REPLACE FUNCTION owners_short_of(beliefs belief[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT b.owner FROM unnest(beliefs) b JOIN owners o ON o.id = b.owner
        WHERE b.held > 0
          AND NOT EXISTS (SELECT FROM holds h WHERE NOT b.is_loan AND is_at(h.owner_key, h.path, b.owner, b.name)
                                                AND h.rights & b.held = b.held)
          AND NOT EXISTS (SELECT FROM loans l WHERE b.is_loan AND l.owner = b.owner AND l.name = b.name AND l.permits >= b.held));
END $$;

CREATE OR REPLACE FUNCTION settle_holdings(seg bigint, ours bigint[], beliefs belief[]) RETURNS void LANGUAGE plpgsql AS $$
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
CREATE OR REPLACE FUNCTION settle_session(seg bigint, abandoned bigint[], closed bigint[], ids bigint[], in_progress bigint[],
                                          succeeded bigint[], holders bigint[], are_loans integer[], names bytea[], held bigint[],
                                          most bigint[], OUT outcome text, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    me bigint := own_session();
    beliefs belief[] := ARRAY(SELECT b::belief FROM unnest(holders, are_loans::boolean[], names, held, most) b);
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
        PERFORM undo_requests(seg, ARRAY(SELECT id FROM unnest(ids, in_progress) r (id, in_progress) JOIN owners o USING (id)
                                         WHERE o.session = me AND o.request NOT IN (0, r.in_progress)));
        PERFORM settle_holdings(seg, ours, beliefs);
        PERFORM break_all_cycles(seg) WHERE EXISTS (SELECT FROM waiters WHERE segment = seg);
        SELECT coalesce(string_agg(int8send(id), ''), ''), 'granted' INTO report, outcome FROM unnest(ours) id;
    END IF;
END $$;

-- The number counts the owners in the report. After them it lists those that are still in a queue, and so need not ask again.
CREATE OR REPLACE PROCEDURE reconcile(seg bigint, abandoned bigint[], closed bigint[], ids bigint[], in_progress bigint[], succeeded bigint[],
                                      holders bigint[], are_loans integer[], names bytea[], held bigint[], most bigint[],
                                      INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    queued bytea;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    SELECT * INTO outcome, report
    FROM settle_session(seg, abandoned, closed, ids, in_progress, succeeded, holders, are_loans, names, held, most);
    number := length(report) / 8;
    SELECT string_agg(int8send(id), '' ORDER BY id) INTO queued FROM owners o
    WHERE session = own_session()
      AND (EXISTS (SELECT FROM waiters WHERE owner = o.id) OR EXISTS (SELECT FROM loans WHERE owner = o.id AND wanted > 0));
    IF queued IS NOT NULL THEN
        PERFORM listen_for_answers();
        report := report || queued;
    END IF;
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;
