-- The marks that dead writers leave.

CREATE OR REPLACE FUNCTION meets_mark(seg bigint, target bytea) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN EXISTS (SELECT FROM marks m WHERE is_within(m.segment_key, m.path, seg, target))
        OR EXISTS (SELECT FROM unnest(nodes_of(target)) node, marks m WHERE is_at(m.segment_key, m.path, seg, node));
END $$;

CREATE OR REPLACE FUNCTION leave_marks(seg bigint, dead bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    left_now bigint;
BEGIN
    INSERT INTO marks SELECT DISTINCT h.path, h.segment_key FROM unnest(dead) writer, holds h
    WHERE is_of(h.owner_key, writer) AND leaves_mark(h.rights)
      AND NOT EXISTS (SELECT FROM marks m WHERE is_at(m.segment_key, m.path, seg, h.path));
    GET DIAGNOSTICS left_now = ROW_COUNT;
    UPDATE segments SET marks = marks + left_now, recoveries = recoveries + cardinality(dead) WHERE id = seg;
END $$;

-- The client has checked that the owner holds W on it.
CREATE OR REPLACE PROCEDURE mark(seg bigint, me bigint, target bytea,
                                 INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := coalesce(enter(seg, me), 'done');
    IF outcome = 'done' AND NOT EXISTS (SELECT FROM marks WHERE is_at(segment_key, path, seg, target)) THEN
        INSERT INTO marks VALUES (target, key_of(seg, target));
        UPDATE segments SET marks = marks + 1 WHERE id = seg;
    END IF;
    COMMIT;
    IF outcome = 'done' THEN
        PERFORM hlock.flush();
    END IF;
END $$;

-- The client has checked that the owner holds W on or above `top`. An empty one stands for every mark.
CREATE OR REPLACE PROCEDURE repair(seg bigint, me bigint, serial bigint, top bytea,
                                   INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := coalesce(enter(seg, me), begin_request(me, serial));
    IF outcome IS NULL THEN
        DELETE FROM marks WHERE is_of(segment_key, seg) AND at_or_above(top, path);
        outcome := end_request(me, 'done');
    END IF;
    COMMIT;
    IF outcome = 'done' THEN
        PERFORM hlock.flush();
    END IF;
END $$;
