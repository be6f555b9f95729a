-- Taking and giving up locks.
--
-- A request is the nodes to pass, in order, with the rights that it needs on each, and the locks that it is to end
-- with. The client sends all of it each time that it is woken, and the request goes on from where it stands. So sending
-- it twice does no harm. A grant only ever adds rights: the client may never hear of it, and still relies on what it had.

-- `patience` is 'none' for a try, 'some' for a wait, and 'timeout' or 'cancel' for the last look of one.
CREATE FUNCTION pass_node(me owners, policy text, node bytea, needed integer, patience text,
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
CREATE FUNCTION take_up(me owners, policy text, nodes bytea[], locks integer[]) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    any_marks boolean := EXISTS (SELECT FROM marks WHERE segment = me.segment);
    marked bytea := decode(repeat('00', cardinality(nodes)), 'hex');
    node bytea;
    place integer := 0;
BEGIN
    FOREACH node IN ARRAY nodes LOOP
        place := place + 1;
        IF locks[place] = 0 THEN
            DELETE FROM holds WHERE owner = me.id AND key = key_of(node) AND path = node AND rights = 0;
            CONTINUE WHEN FOUND;
        END IF;
        UPDATE holds SET rights = rights | locks[place], taken = 0 WHERE owner = me.id AND key = key_of(node) AND path = node;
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
CREATE FUNCTION advance(seg bigint, me_id bigint, serial bigint, nodes bytea[], needs integer[], locks integer[],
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
        PERFORM FROM holds WHERE owner = me.id AND key = key_of(node) AND path = node AND taken = needs[place];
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
        PERFORM retreat(seg, me.id);
        UPDATE segments SET deadlocks = deadlocks + (outcome = 'deadlock')::integer,
                            busy = busy + (outcome = 'busy' AND patience = 'none')::integer,
                            timeouts = timeouts + (outcome = 'busy' AND patience = 'timeout')::integer
        WHERE id = seg;
    END IF;
END $$;

-- `target` is the path of a request for one lock, if it is short enough to be its own key. Then one statement does, unless
-- something conflicts, somebody waits on the way, or the request has begun before.
CREATE PROCEDURE acquire(seg bigint, me bigint, serial bigint, nodes bytea[], needs integer[], locks integer[],
                         target bytea, patience text,
                         INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    done boolean := latch(seg);
    wanted_here integer := locks[cardinality(locks)];
    barred_here integer := excluded_by(wanted_here);
    barred_above integer := excluded_by(needs[1]);
    any_marks boolean;
BEGIN
    INSERT INTO holds
    SELECT seg, me, wanted_here, 0, clock_timestamp(), target, target FROM owners o
    WHERE target IS NOT NULL AND o.id = me AND o.backend = pg_backend_pid() AND o.request <> serial
      AND NOT EXISTS (SELECT FROM holds h WHERE h.segment = seg AND h.key = ANY (nodes[:cardinality(nodes) - 1])
                                            AND (h.rights | h.taken) & barred_above <> 0)
      AND NOT EXISTS (SELECT FROM holds h WHERE h.segment = seg AND h.key >= target AND h.key < last_key_below(target)
                                            AND ((h.rights | h.taken | intent_for(h.rights)) & barred_here <> 0 OR h.owner = me))
      AND NOT EXISTS (SELECT FROM waiters w WHERE w.segment = seg AND w.path = ANY (nodes))
    RETURNING EXISTS (SELECT FROM marks m WHERE m.segment = seg) INTO any_marks;

    IF FOUND THEN
        outcome := 'granted';
        IF any_marks THEN
            report := decode(repeat('00', cardinality(nodes) - 1)
                             || CASE WHEN reads(wanted_here) AND meets_mark(seg, target) THEN '01' ELSE '00' END, 'hex');
        END IF;
    ELSE
        outcome := enter(seg, me);
        IF outcome IS NULL THEN
            SELECT * INTO outcome, number, report FROM advance(seg, me, serial, nodes, needs, locks, patience);
        END IF;
    END IF;
    COMMIT;
    IF outcome IN ('granted', 'queued') THEN
        done := flush((outcome = 'granted')::integer);
        COMMIT;
    END IF;
END $$;

-- A crash may undo this, and so bring back a hold that nobody relies on. The client then sends settle().
CREATE PROCEDURE release(seg bigint, me bigint, target bytea,
                         INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    latched boolean := latch(seg);
    any_waiters boolean;
BEGIN
    DELETE FROM holds WHERE owner = me AND key = key_of(target) AND path = target
                        AND EXISTS (SELECT FROM owners o WHERE o.id = me AND o.backend = pg_backend_pid())
    RETURNING EXISTS (SELECT FROM waiters w WHERE w.segment = seg AND at_or_above(w.path, target)) INTO any_waiters;
    IF FOUND THEN
        outcome := 'done';
    ELSE
        outcome := coalesce(enter(seg, me), 'done');
    END IF;
    IF any_waiters THEN
        PERFORM serve_above(seg, ARRAY[target]);
    END IF;
    COMMIT;
END $$;

CREATE PROCEDURE release_all(seg bigint, me bigint,
                             INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    freed bytea[];
BEGIN
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        WITH dropped AS (DELETE FROM holds WHERE owner = me RETURNING path) SELECT ARRAY(TABLE dropped) INTO freed;
        PERFORM serve_above(seg, freed);
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- The number is 1 if what is left of the lock meets a mark.
CREATE PROCEDURE weaken(seg bigint, me bigint, target bytea, kept integer,
                        INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        UPDATE holds SET rights = rights & kept WHERE owner = me AND key = key_of(target) AND path = target;
        PERFORM serve_above(seg, ARRAY[target]);
        number := (reads(kept) AND meets_mark(seg, target))::integer;
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- What a try by a new child of `parent`, or by a stranger if that is 0, would give.
CREATE PROCEDURE probe(seg bigint, parent bigint, nodes bytea[], needs integer[],
                       INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    policy text;
    kin bigint[] := '{}';
    claim waiters;
BEGIN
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
