-- Taking and giving up locks.
--
-- A request is the nodes to pass, in order, with the rights that it needs on each, and the locks that it is to end
-- with. The client sends all of it each time that it is woken, and the request goes on from where it stands. So sending
-- it twice does no harm. A grant only ever adds rights: the client may never hear of it, and still relies on what it had.

-- `patience` is 'none' for a try, 'some' for a wait, and 'timeout' or 'cancel' for the last look of one.
CREATE OR REPLACE FUNCTION pass_node(me owners, policy text, node bytea, needed integer, patience text,
                                     OUT outcome text, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    claim waiters;
BEGIN
    SELECT * INTO claim FROM waiters WHERE owner = me.id;
    IF NOT FOUND THEN
        claim := claim_of(me.segment, policy, me.id, me.ancestors, node, needed);
        IF may_go_at_once(claim, policy) OR (patience = 'none' AND would_be_let_past(claim, policy)) THEN
            PERFORM take(claim);
            RETURN;
        END IF;
        IF patience <> 'none' THEN
            PERFORM enqueue(claim), count_wait(claim, 1, '0'), break_cycles(me.segment, policy, me.id);
            SELECT * INTO claim FROM waiters WHERE owner = me.id;
            IF NOT FOUND THEN
                SELECT refusal INTO report FROM owners WHERE id = me.id;
                outcome := CASE WHEN report IS NOT NULL THEN 'deadlock' END;
                RETURN;
            END IF;
        END IF;
    END IF;
    outcome := CASE patience WHEN 'some' THEN 'queued' ELSE 'busy' END;
    report := explain_claim(claim, policy);
END $$;

-- Turns what the request has taken into locks. The result has a byte for each node: 1 if its lock meets a mark.
CREATE OR REPLACE FUNCTION take_up(me owners, policy text, nodes bytea[], locks integer[]) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    any_marks boolean := EXISTS (SELECT FROM marks WHERE is_of(segment_key, me.segment));
    marked bytea := decode(repeat('00', cardinality(nodes)), 'hex');
    node bytea;
    place integer := 0;
BEGIN
    FOREACH node IN ARRAY nodes LOOP
        place := place + 1;
        IF locks[place] = 0 THEN
            DELETE FROM holds WHERE is_at(owner_key, path, me.id, node) AND rights = 0;
            CONTINUE WHEN FOUND;
        END IF;
        UPDATE holds SET rights = rights | locks[place], taken = 0 WHERE is_at(owner_key, path, me.id, node);
        IF any_marks AND reads(locks[place]) AND meets_mark(me.segment, node) THEN
            marked := set_byte(marked, place - 1, 1);
        END IF;
    END LOOP;
    -- Those who now wait for this owner also wait for its children.
    IF EXISTS (SELECT FROM owners WHERE segment = me.segment AND ancestors <> '{}' AND me.id = ANY (ancestors)) THEN
        PERFORM break_cycles(me.segment, policy, me.id);
    END IF;
    RETURN marked;
END $$;

-- `place` is the node at which it stopped.
CREATE OR REPLACE FUNCTION advance(seg bigint, me_id bigint, serial bigint, nodes bytea[], needs integer[], locks integer[],
                                   patience text, OUT outcome text, OUT place bigint, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    policy text := (SELECT policy FROM segments WHERE id = seg);
    me owners;
    node bytea;
BEGIN
    PERFORM begin_request(me_id, serial), set_config('hlock.caller', me_id::text, true);
    SELECT * INTO me FROM owners WHERE id = me_id;
    place := 0;
    FOREACH node IN ARRAY nodes LOOP
        place := place + 1;
        PERFORM FROM holds WHERE is_at(owner_key, path, me.id, node) AND taken = needs[place];
        CONTINUE WHEN FOUND;
        IF me.refusal IS NULL THEN
            SELECT * INTO outcome, report FROM pass_node(me, policy, node, needs[place], patience);
        ELSE
            outcome := 'deadlock';
            report := me.refusal;
        END IF;
        EXIT WHEN outcome IS NOT NULL;
    END LOOP;

    IF outcome IS NULL THEN
        outcome := 'granted';
        report := take_up(me, policy, nodes, locks);
    ELSIF outcome = 'queued' THEN
        PERFORM listen_for_answers();
    ELSE
        PERFORM retreat(seg, ARRAY[me.id]);
        UPDATE segments SET deadlocks = deadlocks + (outcome = 'deadlock')::integer,
                            busy = busy + (outcome = 'busy' AND patience = 'none')::integer,
                            timeouts = timeouts + (outcome = 'busy' AND patience = 'timeout')::integer
        WHERE id = seg;
    END IF;
END $$;

-- Grants a request for one lock, whose path is short enough to be whole in a key, unless something conflicts, somebody
-- waits on the way, or the request has begun before. NULL if it does not; otherwise, whether the segment has any marks.
--
-- It shares the segment's latch with others of its kind, and with releases that nobody waits for. Two locks can conflict
-- only if one is on or above the other, and then they take turns at the latch of that node. Waiters and marks change only
-- while the segment's latch is not shared.
CREATE OR REPLACE FUNCTION grant_at_once(seg bigint, me bigint, serial bigint, nodes bytea[], intent integer, wanted integer)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    target bytea := nodes[cardinality(nodes)];
    first_key bytea := key_of(seg, target);
    end_key bytea := last_key_below(seg, target);
    keys_above bytea[] := '{}';
    barred_above integer := excluded_by(intent);
    barred_here integer := excluded_by(wanted);
    any_marks boolean;
    latched boolean := share_latch(seg);
BEGIN
    FOR place IN 1..cardinality(nodes) - 1 LOOP
        keys_above[place] := key_of(seg, nodes[place]);
        latched := share_latch(node_latch(seg, nodes[place]));
    END LOOP;
    latched := latch(node_latch(seg, target));
    INSERT INTO holds
    SELECT me, wanted, 0, clock_timestamp(), target, first_key, key_of(me, target) FROM owners o
    WHERE o.id = me AND o.backend = pg_backend_pid() AND o.request <> serial
      AND NOT EXISTS (SELECT FROM holds h WHERE h.segment_key = ANY (keys_above) AND (h.rights | h.taken) & barred_above <> 0)
      AND NOT EXISTS (SELECT FROM holds h WHERE h.segment_key >= first_key AND h.segment_key < end_key
                                            AND ((h.rights | h.taken | intent_for(h.rights)) & barred_here <> 0 OR h.owner = me))
      AND NOT EXISTS (SELECT FROM waiters w WHERE w.segment = seg AND w.path = ANY (nodes))
    RETURNING EXISTS (SELECT FROM marks m WHERE is_of(m.segment_key, seg)) INTO any_marks;
    RETURN any_marks;
END $$;

CREATE OR REPLACE PROCEDURE acquire(seg bigint, me bigint, serial bigint, nodes bytea[], needs integer[], locks integer[],
                                    is_simple boolean, patience text,
                                    INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    any_marks boolean;
    flushed boolean;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    IF is_simple THEN
        any_marks := grant_at_once(seg, me, serial, nodes, needs[1], locks[cardinality(locks)]);
        IF any_marks AND reads(locks[cardinality(locks)]) THEN
            report := decode(repeat('00', cardinality(nodes) - 1)
                             || CASE WHEN meets_mark(seg, nodes[cardinality(nodes)]) THEN '01' ELSE '00' END, 'hex');
        END IF;
        COMMIT;
        IF any_marks IS NOT NULL THEN
            outcome := 'granted';
            flushed := hlock.flush(1);
            RETURN;
        END IF;
        IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    END IF;

    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        SELECT * INTO outcome, number, report FROM advance(seg, me, serial, nodes, needs, locks, patience);
    END IF;
    COMMIT;
    IF outcome IN ('granted', 'queued') THEN
        flushed := hlock.flush((outcome = 'granted')::integer);
    END IF;
END $$;

-- A crash may undo this, and so bring back a hold that nobody relies on. The client then sends settle().
CREATE OR REPLACE PROCEDURE release(seg bigint, me bigint, target bytea,
                                    INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    latched boolean;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    latched := share_latch(seg);
    DELETE FROM holds
    WHERE is_at(owner_key, path, me, target) AND EXISTS (SELECT FROM owners o WHERE o.id = me AND o.backend = pg_backend_pid())
      AND NOT EXISTS (SELECT FROM waiters w WHERE w.segment = seg AND at_or_above(w.path, target));
    IF NOT FOUND THEN
        COMMIT;
        IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
        outcome := enter(seg, me);
        IF outcome IS NULL THEN
            DELETE FROM holds WHERE is_at(owner_key, path, me, target);
            PERFORM serve_above(seg, ARRAY[target]);
        END IF;
    END IF;
    outcome := coalesce(outcome, 'done');
    COMMIT;
END $$;

CREATE OR REPLACE PROCEDURE release_all(seg bigint, me bigint,
                                        INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    freed bytea[];
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        WITH dropped AS (DELETE FROM holds WHERE is_of(owner_key, me) RETURNING path) SELECT ARRAY(TABLE dropped) INTO freed;
        PERFORM serve_above(seg, freed);
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- The number is 1 if what is left of the lock meets a mark.
CREATE OR REPLACE PROCEDURE weaken(seg bigint, me bigint, target bytea, kept integer,
                                   INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        UPDATE holds SET rights = rights & kept WHERE is_at(owner_key, path, me, target);
        PERFORM serve_above(seg, ARRAY[target]);
        number := (reads(kept) AND meets_mark(seg, target))::integer;
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- What a try by a new child of `parent`, or by a stranger if that is 0, would give.
CREATE OR REPLACE PROCEDURE probe(seg bigint, parent bigint, nodes bytea[], needs integer[],
                                  INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    policy text;
    kin bigint[] := '{}';
    claim waiters;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg);
    SELECT g.policy INTO policy FROM segments g WHERE id = seg;
    IF outcome IS NULL AND parent <> 0 THEN
        SELECT id || ancestors INTO kin FROM owners WHERE id = parent AND segment = seg;
        outcome := CASE WHEN NOT FOUND THEN 'no parent' END;
    END IF;
    FOR place IN 1..cardinality(nodes) LOOP
        EXIT WHEN outcome IS NOT NULL;
        claim := claim_of(seg, policy, 0, kin, nodes[place], needs[place]);
        IF NOT may_go_at_once(claim, policy) THEN
            outcome := 'busy';
            number := place;
            report := explain_claim(claim, policy);
        END IF;
    END LOOP;
    IF outcome IS NULL THEN
        outcome := 'done';
        number := (reads(claim.wanted) AND meets_mark(seg, claim.path))::integer;
    END IF;
    COMMIT;
END $$;
