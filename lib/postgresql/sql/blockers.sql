-- Who is in whose way. A claim is a row of `waiters`, whether or not it stands in the queue yet.

-- What each row gives its owner on the node. Implied intents matter only to a request that reads.
CREATE OR REPLACE FUNCTION holds_on(seg bigint, node bytea, with_intents boolean)
RETURNS TABLE (owner bigint, rights integer) STABLE LANGUAGE sql AS $$
    SELECT h.owner, CASE WHEN h.path = node THEN h.rights | h.taken ELSE intent_for(h.rights) END
    FROM holds h
    WHERE h.segment_key BETWEEN key_of(seg, node) AND CASE WHEN with_intents THEN last_key_below(seg, node) ELSE key_of(seg, node) END
      AND at_or_above(node, h.path)
$$;

CREATE OR REPLACE FUNCTION holders_in_the_way(claim waiters) RETURNS TABLE (owner bigint, rights integer) STABLE LANGUAGE sql AS $$
    SELECT h.owner, h.rights FROM holds_on(claim.segment, claim.path, reads(claim.wanted)) h
    WHERE h.rights & excluded_by(claim.wanted) <> 0 AND h.owner <> claim.owner AND h.owner <> ALL (claim.ancestors)
$$;

-- As if it had not been let past.
CREATE OR REPLACE FUNCTION waiters_in_the_way(claim waiters, policy text) RETURNS SETOF waiters STABLE LANGUAGE sql AS $$
    SELECT * FROM waiters w
    WHERE w.segment = claim.segment AND w.path = claim.path AND (w.rank, w.ticket) < (claim.rank, claim.ticket)
      AND claim.rank <> 0 AND (w.rank = 0 OR policy <> 'readers') AND w.wanted & excluded_by(claim.wanted) <> 0
$$;

CREATE OR REPLACE FUNCTION fits_holders(claim waiters) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN NOT EXISTS (SELECT FROM holders_in_the_way(claim));
END $$;

CREATE OR REPLACE FUNCTION may_go_at_once(claim waiters, policy text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN NOT EXISTS (SELECT FROM holders_in_the_way(claim)) AND NOT EXISTS (SELECT FROM waiters_in_the_way(claim, policy));
END $$;

-- A new request, which is behind every waiter of its rank.
CREATE OR REPLACE FUNCTION claim_of(seg bigint, policy text, me bigint, ancestors bigint[], node bytea, wanted integer)
RETURNS waiters LANGUAGE plpgsql AS $$
DECLARE
    converts boolean := EXISTS (
        SELECT FROM unnest(me || ancestors) kin, holds h
        WHERE is_within(h.owner_key, h.path, kin, node) AND (h.path = node OR h.rights <> 0));
    rank integer := CASE WHEN converts THEN 0 WHEN policy = 'writers' AND NOT writes(wanted) THEN 2 ELSE 1 END;
BEGIN
    RETURN (me, seg, ancestors, node, wanted, rank, 9223372036854775807, false, clock_timestamp())::waiters;
END $$;

CREATE OR REPLACE FUNCTION explain_claim(claim waiters, policy text) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    named bigint[];
    waiting boolean[];
    modes text[];
BEGIN
    SELECT array_agg(b.owner), array_agg(b.waits), array_agg(mode_name(b.rights)) INTO named, waiting, modes
    FROM ((SELECT h.owner, false, bit_or(h.rights) FROM holders_in_the_way(claim) h GROUP BY h.owner ORDER BY h.owner LIMIT 9)
          UNION ALL
          (SELECT w.owner, true, w.wanted FROM waiters_in_the_way(claim, policy) w WHERE NOT claim.let_past
           ORDER BY w.rank, w.ticket LIMIT 9)) b (owner, waits, rights);
    RETURN list_blockers(named, waiting, modes);
END $$;
