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
