-- Opening and closing owners.

-- All the marks come first: any release may let someone in who must be told.
CREATE OR REPLACE FUNCTION remove_owners(seg bigint, leaving bigint[], dead boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    freed bytea[];
    sem bytea;
BEGIN
    IF cardinality(leaving) = 0 THEN
        RETURN;
    ELSIF dead THEN
        PERFORM leave_marks(seg, leaving);
    END IF;
    WITH gone AS (DELETE FROM owners WHERE id = ANY (leaving)),
         held AS (DELETE FROM holds USING unnest(leaving) leaver WHERE is_of(owner_key, leaver) RETURNING path),
         awaited AS (DELETE FROM waiters WHERE owner = ANY (leaving) RETURNING path)
    SELECT ARRAY(TABLE held UNION ALL TABLE awaited) INTO freed;
    IF EXISTS (SELECT FROM waiters WHERE segment = seg) THEN
        PERFORM serve_above(seg, freed);
    END IF;
    FOR sem IN DELETE FROM loans WHERE owner = ANY (leaving) RETURNING name LOOP
        PERFORM serve_semaphore(seg, sem);
    END LOOP;
END $$;

-- The number is its id. If the answer is lost, settle() removes the owner, which the client does not know of.
CREATE OR REPLACE PROCEDURE open_owner(seg bigint, parent bigint, shown_pid integer, shown_label bytea, shown_card bytea,
                                       INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    kin bigint[] := '{}';
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    PERFORM await_standby(seg);
    outcome := enter(seg);
    IF outcome IS NULL AND parent <> 0 THEN
        SELECT ARRAY(SELECT a.id FROM owners a WHERE a.id = ANY (p.id || p.ancestors) ORDER BY a.id DESC) INTO kin
        FROM owners p WHERE p.id = parent AND p.segment = seg;
        outcome := CASE WHEN NOT FOUND THEN 'no parent' WHEN cardinality(kin) > 32 THEN 'too many' END;
    END IF;
    IF outcome IS NULL THEN
        INSERT INTO owners (id, segment, session, backend, ancestors, pid, label, card)
        VALUES (nextval('owner_ids'), seg, own_session(), pg_backend_pid(), kin, shown_pid,
                shown_label, shown_card)
        RETURNING id, 'granted' INTO number, outcome;
    END IF;
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;

-- Durable, because the process may be gone before it could settle what a crash brought back. The id alone is not
-- enough: a schema that was made afresh, or restored, may have given it to somebody else.
CREATE OR REPLACE PROCEDURE close_owner(seg bigint, me bigint, dead boolean,
                                        INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    has_segment boolean;
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    PERFORM latch(seg);
    has_segment := EXISTS (SELECT FROM segments WHERE id = seg);
    PERFORM remove_owners(seg, ARRAY(SELECT id FROM owners WHERE id = me AND session = own_session()), dead);
    COMMIT;
    outcome := 'done';
    IF has_segment THEN
        PERFORM hlock.flush();
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE set_job(seg bigint, me bigint, shown_job bigint[], shown_card bytea,
                                    INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        UPDATE owners SET job = shown_job, card = shown_card WHERE id = me;
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- The token comes from a row, in the transaction that checks the owner. A sequence could repeat after a failover.
CREATE OR REPLACE PROCEDURE fence(seg bigint, me bigint,
                                  INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        UPDATE segments SET fence = fence + 1 WHERE id = seg RETURNING fence, 'granted' INTO number, outcome;
    END IF;
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE confirm(seg bigint, me bigint,
                                    INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := coalesce(enter(seg, me), 'granted');
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;
