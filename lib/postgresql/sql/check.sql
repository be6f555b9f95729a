-- The invariants.

CREATE OR REPLACE FUNCTION first_fault(seg bigint, policy text) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    RETURN coalesce(
        (SELECT 'a hold, a wait or a loan has no owner'::bytea
         FROM (SELECT owner FROM holds WHERE is_of(segment_key, seg) UNION SELECT owner FROM waiters WHERE segment = seg
               UNION SELECT owner FROM loans WHERE segment = seg) r
         WHERE NOT EXISTS (SELECT FROM owners o JOIN sessions s ON s.id = o.session WHERE o.id = r.owner) LIMIT 1),
        (SELECT 'the hold on '''::bytea || bare(path) || ''' is empty or doubled'::bytea
         FROM holds WHERE is_of(segment_key, seg) GROUP BY owner, path
         HAVING count(*) > 1 OR bool_or(rights | taken = 0) LIMIT 1),
        (SELECT card_of(h.owner) || ' and '::bytea || card_of(other.owner) || ' hold conflicting modes on '''::bytea
                || bare(h.path) || ''''::bytea
         FROM holds h, holds_on(seg, h.path, true) other, owners a, owners b
         WHERE is_of(h.segment_key, seg) AND reads(h.rights | h.taken) AND other.rights & excluded_by(h.rights | h.taken) <> 0
           AND a.id = h.owner AND b.id = other.owner AND a.id <> ALL (b.id || b.ancestors) AND b.id <> ALL (a.ancestors) LIMIT 1),
        (SELECT card_of(w.owner) || ' waits for '''::bytea || bare(w.path) || ''' with nobody in its way'::bytea
         FROM waiters w WHERE w.segment = seg AND may_go_at_once(w, policy) LIMIT 1),
        (SELECT 'the first waiter for semaphore '''::bytea || l.name || ''' could have its permits'::bytea
         FROM (SELECT DISTINCT ON (name) name, wanted FROM loans WHERE segment = seg AND wanted > 0 ORDER BY name, ticket) l
         WHERE (l.wanted > free_permits(seg, l.name)) IS NOT TRUE LIMIT 1),
        (SELECT 'two permits of semaphore '''::bytea || name || ''' have one number'::bytea
         FROM loans, unnest(slots) slot WHERE segment = seg GROUP BY name, slot HAVING count(*) > 1 LIMIT 1));
END $$;

CREATE OR REPLACE PROCEDURE check_segment(seg bigint, INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg);
    IF outcome IS NULL THEN
        report := first_fault(seg, (SELECT policy FROM segments WHERE id = seg));
        outcome := 'done';
    END IF;
    COMMIT;
END $$;
