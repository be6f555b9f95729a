-- Looking. Each of these is one statement, and so sees one moment with no latch.

-- Each owner's rights on each node, intents included.
CREATE OR REPLACE FUNCTION node_holders(seg bigint) RETURNS TABLE (path bytea, owner bigint, rights integer, since timestamptz)
STABLE LANGUAGE sql AS $$
    SELECT node, h.owner, bit_or(CASE WHEN node = h.path THEN h.rights | h.taken ELSE intent_for(h.rights) END), min(h.since)
    FROM holds h, unnest(nodes_of(h.path)) node
    WHERE is_of(h.segment_key, seg) AND (node = h.path OR h.rights <> 0)
    GROUP BY node, h.owner
$$;

-- Bytes that are not UTF-8 are shown as escapes.
CREATE OR REPLACE FUNCTION readable(bytes bytea) RETURNS text STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN convert_from(bytes, 'UTF8');
EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character THEN
    RETURN encode(bytes, 'escape');
END $$;

-- The same for the nodes that are waited for. Implied intents are left out where no waiter minds them.
CREATE OR REPLACE FUNCTION awaited_holders(seg bigint) RETURNS TABLE (path bytea, owner bigint, rights integer, since timestamptz)
STABLE LANGUAGE sql AS $$
    SELECT q.path, h.owner, bit_or(CASE WHEN q.path = h.path THEN h.rights | h.taken ELSE intent_for(h.rights) END), min(h.since)
    FROM (SELECT path, CASE WHEN bool_or(reads(wanted)) THEN last_key_below(seg, path) ELSE key_of(seg, path) END AS last_key
          FROM waiters WHERE segment = seg GROUP BY path) q, holds h
    WHERE h.segment_key BETWEEN key_of(seg, q.path) AND q.last_key AND at_or_above(q.path, h.path)
      AND (q.path = h.path OR h.rights <> 0)
    GROUP BY q.path, h.owner
$$;

-- The rows of a snapshot, in the order in which lib/postgresql/calls/snapshot.c reads them.
CREATE OR REPLACE FUNCTION snapshot(seg bigint, with_contended boolean, only_waits boolean)
RETURNS TABLE (kind text, name bytea, detail bytea, numbers bigint[]) LANGUAGE plpgsql AS $$
#variable_conflict use_column
DECLARE
    moment timestamptz := clock_timestamp();
BEGIN
    RETURN QUERY
    WITH parties AS (
        SELECT path, false AS waiting, owner, rights, since, 0 AS rank, 0::bigint AS ticket, false AS let_past
        FROM (SELECT * FROM node_holders(seg) WHERE NOT only_waits UNION ALL SELECT * FROM awaited_holders(seg) WHERE only_waits) h
        UNION ALL
        SELECT path, true, owner, wanted, since, rank, ticket, let_past FROM waiters WHERE segment = seg),
    awaited AS (SELECT DISTINCT path FROM parties WHERE only_waits),
    nodes AS (
        SELECT path, bool_or(marked) AS marked, sum(waits)::bigint AS waits, sum(waited) AS waited
        FROM (SELECT path, true AS shown, false AS marked, 0 AS waits, interval '0' AS waited FROM parties
              UNION ALL SELECT path, true, true, 0, '0' FROM marks WHERE is_of(segment_key, seg) AND NOT only_waits
              UNION ALL SELECT path, with_contended, false, waits, waited FROM contention WHERE segment = seg AND NOT only_waits
              UNION ALL SELECT m.path, true, true, 0, '0' FROM awaited a, marks m WHERE is_at(m.segment_key, m.path, seg, a.path)
              UNION ALL SELECT a.path, true, false, c.waits, c.waited
                        FROM awaited a, LATERAL (SELECT * FROM contention WHERE segment = seg AND digest = sha256(a.path) LIMIT 1) c) n
        GROUP BY path HAVING bool_or(shown)),
    shown_semaphores AS (
        SELECT * FROM semaphores WHERE segment = seg AND NOT only_waits
        UNION ALL
        SELECT * FROM semaphores
        WHERE segment = seg AND only_waits AND name = ANY (ARRAY(SELECT name FROM loans WHERE segment = seg AND wanted > 0))),
    shown_loans AS (SELECT * FROM loans WHERE segment = seg AND name = ANY (ARRAY(SELECT name FROM shown_semaphores))),
    shown_owners AS (
        SELECT o.* FROM sessions s JOIN owners o ON o.session = s.id WHERE s.segment = seg AND NOT only_waits
        UNION ALL
        SELECT * FROM owners WHERE only_waits AND id = ANY (ARRAY(
            SELECT unnest(id || ancestors) FROM owners
            WHERE id = ANY (ARRAY(SELECT owner FROM parties UNION SELECT owner FROM shown_loans))))),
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
        FROM shown_owners o JOIN sessions s ON s.id = o.session
        UNION ALL
        SELECT 2, path, 0, '{}', 'node', bare(path), '', ARRAY[marked::integer, waits, nanoseconds(waited)] FROM nodes
        UNION ALL
        SELECT 2, path, 1 + waiting::integer, ARRAY[rank, ticket, nanoseconds(since - 'epoch'), owner],
               CASE WHEN waiting THEN 'waiter' ELSE 'holder' END, '', '',
               ARRAY[owner, rights & 31, nanoseconds(moment - since), rank, let_past::integer]
        FROM parties
        UNION ALL
        SELECT 3, s.name, 0, '{}', 'semaphore', s.name, '',
               ARRAY[greatest(s.total - (SELECT coalesce(sum(permits + taken), 0)::bigint FROM loans l
                                         WHERE l.segment = seg AND l.name = s.name), 0), s.size]
        FROM shown_semaphores s
        UNION ALL
        SELECT 3, name, 1, ARRAY[nanoseconds(since - 'epoch'), owner], 'holder', '', '',
               ARRAY[owner, permits + taken, nanoseconds(moment - since)]
        FROM shown_loans WHERE permits + taken > 0
        UNION ALL
        SELECT 3, name, 2, ARRAY[ticket], 'waiter', '', '', ARRAY[owner, wanted, nanoseconds(moment - asked_at)]
        FROM shown_loans WHERE wanted > 0
        UNION ALL
        SELECT 4, name, 0, '{}', 'cell', name, value, ARRAY[version] FROM cells WHERE segment = seg AND NOT only_waits)
    SELECT kind, name, detail, numbers FROM everything ORDER BY part, subject, step, place;
END $$;
