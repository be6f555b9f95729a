-- Looking. Each of these is one statement, and so sees one moment with no latch.

-- Each owner's rights on each node, intents included.
CREATE FUNCTION node_holders(seg bigint) RETURNS TABLE (path bytea, owner bigint, rights integer, since timestamptz)
STABLE LANGUAGE sql AS $$
    SELECT node, h.owner, bit_or(CASE WHEN node = h.path THEN h.rights | h.taken ELSE intent_for(h.rights) END), min(h.since)
    FROM holds h, unnest(nodes_of(h.path)) node
    WHERE is_of(h.segment_key, seg) AND (node = h.path OR h.rights <> 0)
    GROUP BY node, h.owner
$$;

-- Bytes that are not UTF-8 are shown as escapes.
CREATE FUNCTION readable(bytes bytea) RETURNS text STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN convert_from(bytes, 'UTF8');
EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character THEN
    RETURN encode(bytes, 'escape');
END $$;

-- For people: the holders and waiters of every segment. It needs no search path, and no rights to the tables.
-- A waiter's `place` in its queue counts from 1.
CREATE VIEW locks AS
SELECT g.name AS segment, readable(bare(p.path)) AS path, mode_name(p.rights) AS mode, p.place IS NULL AS granted, p.place,
       readable(s.host) AS host, o.pid, readable(o.label) AS label, p.since, is_connected(s.presence) AS connected,
       o.id AS owner
FROM (SELECT node AS path, h.owner, min(h.since) AS since, NULL::bigint AS place,
             bit_or(CASE WHEN node = h.path THEN h.rights | h.taken ELSE intent_for(h.rights) END) AS rights
      FROM holds h, unnest(nodes_of(h.path)) node WHERE node = h.path OR h.rights <> 0 GROUP BY node, h.owner
      UNION ALL
      SELECT path, owner, since, row_number() OVER (PARTITION BY segment, path ORDER BY rank, ticket), wanted FROM waiters) p
JOIN owners o ON o.id = p.owner
JOIN sessions s ON s.id = o.session
JOIN segments g ON g.id = o.segment;

-- The rows of a snapshot, in the order in which lib/postgresql/calls/snapshot.c reads them.
CREATE FUNCTION snapshot(seg bigint, with_contended boolean)
RETURNS TABLE (kind text, name bytea, detail bytea, numbers bigint[]) LANGUAGE plpgsql AS $$
#variable_conflict use_column
DECLARE
    moment timestamptz := clock_timestamp();
BEGIN
    RETURN QUERY
    WITH parties AS (
        SELECT path, false AS waiting, owner, rights, since, 0 AS rank, 0::bigint AS ticket, false AS let_past
        FROM node_holders(seg)
        UNION ALL
        SELECT path, true, owner, wanted, since, rank, ticket, let_past FROM waiters WHERE segment = seg),
    nodes AS (
        SELECT path, bool_or(marked) AS marked, sum(waits)::bigint AS waits, sum(waited) AS waited
        FROM (SELECT path, true AS shown, false AS marked, 0 AS waits, interval '0' AS waited FROM parties
              UNION ALL SELECT path, true, true, 0, '0' FROM marks WHERE is_of(segment_key, seg)
              UNION ALL SELECT path, with_contended, false, waits, waited FROM contention WHERE segment = seg) n
        GROUP BY path HAVING bool_or(shown)),
    everything (part, subject, step, place, kind, name, detail, numbers) AS (
        SELECT 0, ''::bytea, 0, ARRAY[0::bigint], 'segment', ascii_bytes(policy), ''::bytea,
               ARRAY[grants + (SELECT coalesce(sum(t.grants), 0)::bigint FROM sessions s JOIN tallies t ON t.session = s.id
                               WHERE s.segment = seg),
                     waits, nanoseconds(waited), busy, timeouts, deadlocks, recoveries, marks]
        FROM segments WHERE id = seg AND NOT destroyed
        UNION ALL
        SELECT 1, '', 0, ARRAY[o.id], 'owner', o.label, s.host,
               ARRAY[o.id, o.pid, s.pid_space, nanoseconds(moment - o.opened_at), is_connected(s.presence)::integer,
                     (SELECT coalesce(max(a.id), 0) FROM owners a WHERE a.id = ANY (o.ancestors))] || o.job
        FROM sessions s JOIN owners o ON o.session = s.id WHERE s.segment = seg
        UNION ALL
        SELECT 2, path, 0, '{}', 'node', bare(path), '', ARRAY[marked::integer, waits, nanoseconds(waited)] FROM nodes
        UNION ALL
        SELECT 2, path, 1 + waiting::integer, ARRAY[rank, ticket, nanoseconds(since - 'epoch'), owner],
               CASE WHEN waiting THEN 'waiter' ELSE 'holder' END, '', '',
               ARRAY[owner, rights, nanoseconds(moment - since), rank, let_past::integer]
        FROM parties
        UNION ALL
        SELECT 3, s.name, 0, '{}', 'semaphore', s.name, '',
               ARRAY[greatest(s.total - (SELECT coalesce(sum(permits + taken), 0)::bigint FROM loans l
                                         WHERE l.segment = seg AND l.name = s.name), 0), s.size]
        FROM semaphores s WHERE segment = seg
        UNION ALL
        SELECT 3, name, 1, ARRAY[nanoseconds(since - 'epoch'), owner], 'holder', '', '',
               ARRAY[owner, permits + taken, nanoseconds(moment - since)]
        FROM loans WHERE segment = seg AND permits + taken > 0
        UNION ALL
        SELECT 3, name, 2, ARRAY[ticket], 'waiter', '', '', ARRAY[owner, wanted, nanoseconds(moment - asked_at)]
        FROM loans WHERE segment = seg AND wanted > 0
        UNION ALL
        SELECT 4, name, 0, '{}', 'cell', name, value, ARRAY[version] FROM cells WHERE segment = seg)
    SELECT kind, name, detail, numbers FROM everything ORDER BY part, subject, step, place;
END $$;
