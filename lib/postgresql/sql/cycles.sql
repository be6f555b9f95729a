-- The search for cycles of waits. An edge is of kind 'hold', 'order' (a place in a queue) or 'child'.

CREATE TYPE link AS (owner bigint, kind text, next bigint);

CREATE FUNCTION edges_from(seg bigint, policy text, waiter bigint, with_order boolean, though_let_past boolean)
RETURNS TABLE (kind text, next bigint) STABLE LANGUAGE sql AS $$
    SELECT 'hold', h.owner FROM waiters w, holders_in_the_way(w) h WHERE w.owner = waiter
    UNION ALL
    SELECT 'order', a.owner FROM waiters w, waiters_in_the_way(w, policy) a
    WHERE with_order AND w.owner = waiter AND (though_let_past OR NOT w.let_past)
    UNION ALL
    SELECT 'child', o.id FROM owners o WHERE o.segment = seg AND o.ancestors <> '{}' AND waiter = ANY (o.ancestors)
$$;

-- A shortest cycle through the owner, or NULL. `sought` is 'hard' (no edge of order), 'any', or 'order' (the owner's
-- own edge is one). An owner with no connection may be dead, so it is left out; settle() searches when it is back.
CREATE FUNCTION find_cycle(seg bigint, policy text, start bigint, sought text) RETURNS link[] LANGUAGE plpgsql AS $$
DECLARE
    reached bigint[] := ARRAY[start];
    via link[] := ARRAY[NULL::link];
    place integer := 1;
    edge record;
    cycle link[];
BEGIN
    WHILE place <= cardinality(reached) LOOP
        FOR edge IN
            SELECT e.* FROM edges_from(seg, policy, reached[place], sought <> 'hard', place = 1 AND sought = 'order') e
            WHERE (place > 1 OR sought <> 'order' OR e.kind = 'order') AND e.next <> ALL (reached[2:])
        LOOP
            IF edge.next = start THEN
                cycle := ARRAY[(reached[place], edge.kind, start)::link];
                WHILE (cycle[1]).owner <> start LOOP
                    cycle := via[array_position(reached, (cycle[1]).owner)] || cycle;
                END LOOP;
                RETURN cycle;
            END IF;
            CONTINUE WHEN edge.next = ANY (reached);
            PERFORM FROM owners o JOIN sessions s ON s.id = o.session
            WHERE o.id = edge.next AND (SELECT is_connected(s.presence));
            CONTINUE WHEN NOT FOUND;
            via := via || (reached[place], edge.kind, edge.next)::link;
            reached := reached || edge.next;
        END LOOP;
        place := place + 1;
    END LOOP;
    RETURN NULL;
END $$;

-- Spares most waiters the search: no cycle passes through an owner unless somebody waits for it or for an ancestor.
CREATE FUNCTION may_be_awaited(seg bigint, me bigint) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    kin bigint[] := (SELECT id || ancestors FROM owners WHERE id = me);
BEGIN
    RETURN EXISTS (SELECT FROM (SELECT DISTINCT path FROM waiters WHERE segment = seg) w, unnest(kin) holder, holds h
                   WHERE is_within(h.owner_key, h.path, holder, w.path))
        OR EXISTS (SELECT FROM waiters ours, waiters w
                   WHERE ours.owner = ANY (kin) AND w.segment = seg AND w.path = ours.path
                     AND (w.rank, w.ticket) > (ours.rank, ours.ticket));
END $$;

CREATE FUNCTION explain_cycle(cycle link[], first integer) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    report bytea := ': '::bytea || card_of((cycle[first]).owner);
    step link;
    claim waiters;
BEGIN
    FOREACH step IN ARRAY cycle[first:] || cycle[:first - 1] LOOP
        EXIT WHEN length(report) > 4096;
        IF step.owner <> (cycle[first]).owner THEN
            report := report || ', which'::bytea;
        END IF;
        IF step.kind = 'child' THEN
            report := report || ' waits for its child '::bytea;
        ELSE
            SELECT * INTO claim FROM waiters WHERE owner = step.owner;
            report := report || ascii_bytes(' wants ' || mode_name(claim.wanted) || ' on ''')
                || substr(bare(claim.path), 1, 300) || ''', held by '::bytea;
        END IF;
        report := report || card_of(step.next);
    END LOOP;
    RETURN report;
END $$;
