-- The search for cycles of waits. An edge is of kind 'hold', 'order' (a place in a queue) or 'child'.

CREATE OR REPLACE FUNCTION edges_from(seg bigint, policy text, waiter bigint, with_order boolean, though_let_past boolean)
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
CREATE OR REPLACE FUNCTION find_cycle(seg bigint, policy text, start bigint, sought text) RETURNS link[] LANGUAGE plpgsql AS $$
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

-- The waits between whole queues, which are numbered from 1. A queue waits for another by way of an owner: a holder in its
-- way that waits there or has a descendant who does, or one of its own waiters that has such a descendant.
CREATE OR REPLACE FUNCTION queue_edges(seg bigint) RETURNS TABLE (source integer, via bigint, target integer) STABLE LANGUAGE sql AS $$
    WITH numbered AS (SELECT *, dense_rank() OVER (ORDER BY path)::integer AS queue FROM waiters WHERE segment = seg),
    queues AS (SELECT queue, path, bit_or(excluded_by(wanted)) AS barred, bool_or(reads(wanted)) AS reads
               FROM numbered GROUP BY queue, path),
    roles (owner, queue, role) AS (
        SELECT h.owner, q.queue, 'holds' FROM queues q, holds_on(seg, q.path, q.reads) h WHERE h.rights & q.barred <> 0
        UNION SELECT owner, queue, 'waits' FROM numbered
        UNION SELECT unnest(ancestors), queue, 'child' FROM numbered),
    by_owner AS (SELECT owner, array_agg(queue) FILTER (WHERE role = 'holds') AS holds,
                        array_agg(queue) FILTER (WHERE role = 'waits') AS waits,
                        array_agg(queue) FILTER (WHERE role = 'child') AS child
                 FROM roles GROUP BY owner)
    SELECT s, owner, t FROM by_owner, unnest(holds) s, unnest(waits || child) t
    UNION ALL
    SELECT s, owner, t FROM by_owner, unnest(waits) s, unnest(child) t
$$;

-- Every cycle passes through one of these owners, and usually there are none. Unlike the search, this takes time in
-- proportion to the waits: it is a topological sort of the queues, and these are on the edges that are left over.
CREATE OR REPLACE FUNCTION cycle_suspects(seg bigint) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    sources integer[];
    vias bigint[];
    targets integer[];
    queue_count integer;
    edges_out integer[];
    first_in integer[]; -- with next_in, a list of the edges into each queue
    next_in integer[];
    sorted integer[];
    place integer := 1;
    edge integer;
BEGIN
    SELECT array_agg(source), array_agg(via), array_agg(target), max(greatest(source, target))
    INTO sources, vias, targets, queue_count FROM queue_edges(seg);
    IF queue_count IS NULL THEN
        RETURN '{}';
    END IF;
    edges_out := array_fill(0, ARRAY[queue_count]);
    first_in := edges_out;
    FOR e IN 1..cardinality(vias) LOOP
        edges_out[sources[e]] := edges_out[sources[e]] + 1;
        next_in[e] := first_in[targets[e]];
        first_in[targets[e]] := e;
    END LOOP;
    sorted := array_positions(edges_out, 0);
    WHILE place <= cardinality(sorted) LOOP
        edge := first_in[sorted[place]];
        WHILE edge <> 0 LOOP
            edges_out[sources[edge]] := edges_out[sources[edge]] - 1;
            IF edges_out[sources[edge]] = 0 THEN
                sorted := sorted || sources[edge];
            END IF;
            edge := next_in[edge];
        END LOOP;
        place := place + 1;
    END LOOP;
    RETURN ARRAY(SELECT DISTINCT via FROM unnest(sources, vias, targets) e (source, via, target)
                 WHERE edges_out[target] > 0 AND first_in[source] <> 0);
END $$;

-- No cycle passes through an owner unless somebody waits for it or for an ancestor.
CREATE OR REPLACE FUNCTION may_be_awaited(seg bigint, me bigint) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    kin bigint[] := (SELECT id || ancestors FROM owners WHERE id = me);
BEGIN
    RETURN EXISTS (SELECT FROM (SELECT DISTINCT path FROM waiters WHERE segment = seg) w, unnest(kin) holder, holds h
                   WHERE is_within(h.owner_key, h.path, holder, w.path))
        OR EXISTS (SELECT FROM waiters ours, waiters w
                   WHERE ours.owner = ANY (kin) AND w.segment = seg AND w.path = ours.path
                     AND (w.rank, w.ticket) > (ours.rank, ours.ticket));
END $$;

-- Spares most waiters the search, which walks every edge of queue order.
CREATE OR REPLACE FUNCTION may_be_on_cycle(seg bigint, me bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT CASE WHEN may_be_awaited(seg, me) THEN cycle_suspects(seg) <> '{}' ELSE false END
$$;

CREATE OR REPLACE FUNCTION explain_cycle(cycle link[], first integer) RETURNS bytea LANGUAGE plpgsql AS $$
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
