-- Making, finding and destroying segments.

-- Its owners stay, with no backend to speak for them, and keep the name from use: one may still be writing.
CREATE OR REPLACE FUNCTION empty_segment(seg bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE segments SET destroyed = true WHERE id = seg;
    UPDATE owners SET backend = 0 WHERE session IN (SELECT id FROM sessions WHERE segment = seg);
    PERFORM wake(owner) FROM (SELECT owner FROM waiters WHERE segment = seg UNION SELECT owner FROM loans WHERE segment = seg) w;
    DELETE FROM holds WHERE is_of(segment_key, seg);
    DELETE FROM waiters WHERE segment = seg;
    DELETE FROM marks WHERE is_of(segment_key, seg);
    DELETE FROM contention WHERE segment = seg;
    DELETE FROM loans WHERE segment = seg;
    DELETE FROM semaphores WHERE segment = seg;
    DELETE FROM cells WHERE segment = seg;
END $$;

CREATE OR REPLACE FUNCTION drop_segment(seg bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM empty_segment(seg);
    PERFORM remove_session(seg, id) FROM sessions WHERE segment = seg;
    DELETE FROM segments WHERE id = seg;
END $$;

-- "A, B and 3 more", or NULL if it has no owners.
CREATE OR REPLACE FUNCTION list_owners(seg bigint) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    ids bigint[] := ARRAY(SELECT o.id FROM sessions s JOIN owners o ON o.session = s.id WHERE s.segment = seg ORDER BY o.id);
BEGIN
    RETURN (SELECT string_agg(card_of(id), ', ') FROM unnest(ids[:8]) id)
        || ascii_bytes(CASE WHEN cardinality(ids) > 8 THEN format(' and %s more', cardinality(ids) - 8) ELSE '' END);
END $$;

-- Under its latch, and cleared of the dead. A destroyed one whose last owner has gone is dropped here.
CREATE OR REPLACE FUNCTION find_segment(wanted text, machine bigint, machine_ns bigint) RETURNS segments LANGUAGE plpgsql AS $$
DECLARE
    it segments;
BEGIN
    LOOP
        SELECT * INTO it FROM segments WHERE name = wanted;
        EXIT WHEN NOT FOUND;
        PERFORM latch(it.id);
        SELECT * INTO it FROM segments WHERE id = it.id;
        CONTINUE WHEN NOT FOUND;
        PERFORM sweep(it.id, machine, machine_ns);
        EXIT WHEN NOT it.destroyed OR list_owners(it.id) IS NOT NULL;
        PERFORM drop_segment(it.id);
    END LOOP;
    RETURN it;
END $$;

-- `how` is 'find', 'create', 'exclusive' or 'force'. The number is its id, and the report its grace in eight bytes.
CREATE OR REPLACE FUNCTION find_or_create(wanted text, machine bigint, machine_ns bigint, how text, new_id bigint, new_policy text,
                                          new_grace_ns bigint, OUT outcome text, OUT number bigint, OUT report bytea)
LANGUAGE plpgsql AS $$
DECLARE
    it segments;
    last_fence bigint;
BEGIN
    WHILE outcome IS NULL LOOP
        it := find_segment(wanted, machine, machine_ns);
        IF it.id IS NOT NULL AND how = 'force' THEN
            last_fence := it.fence;
            PERFORM drop_segment(it.id);
        ELSIF it.destroyed THEN
            outcome := 'destroyed';
            report := list_owners(it.id);
        ELSIF it.id IS NOT NULL THEN
            outcome := CASE how WHEN 'exclusive' THEN 'exists' ELSE 'done' END;
        ELSIF how = 'find' THEN
            outcome := 'absent';
        ELSE
            INSERT INTO segments (id, name, policy, grace, fence)
            VALUES (new_id, wanted, new_policy, span_of(new_grace_ns), greatest(last_fence, nanoseconds(clock_timestamp() - 'epoch')))
            ON CONFLICT (name) DO NOTHING RETURNING * INTO it;
            outcome := CASE WHEN FOUND AND commit_durably() THEN 'done' END;
        END IF;
    END LOOP;
    number := it.id;
    report := coalesce(report, int8send(nanoseconds(it.grace)));
END $$;

-- The same, and attaches a new session. The report goes on to say how many sessions are absent.
CREATE OR REPLACE FUNCTION open_session(wanted text, how text, new_id bigint, new_policy text, new_grace_ns bigint,
                                        me bigint, key bigint, shown_host bytea, shown_pid_space bigint, machine bigint, machine_ns bigint,
                                        OUT outcome text, OUT number bigint, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    seg bigint;
BEGIN
    SELECT * INTO outcome, seg, report FROM find_or_create(wanted, machine, machine_ns, how, new_id, new_policy, new_grace_ns);
    IF outcome = 'done' THEN
        report := report || (SELECT int8send(a.number)
                             FROM attach_session(seg, me, key, shown_host, shown_pid_space, machine, machine_ns) a);
        PERFORM forget_old_contention(seg);
    END IF;
    number := seg;
END $$;

-- The report has a space after each name.
CREATE OR REPLACE FUNCTION list_segments(OUT outcome text, OUT number bigint, OUT report bytea) LANGUAGE sql AS $$
    SELECT 'done', count(*), string_agg(ascii_bytes(name || ' '), '' ORDER BY name COLLATE "C") FROM segments WHERE NOT destroyed
$$;

CREATE OR REPLACE FUNCTION destroy(wanted text, forced boolean, machine bigint, machine_ns bigint,
                                   OUT outcome text, OUT number bigint, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    it segments := find_segment(wanted, machine, machine_ns);
BEGIN
    report := list_owners(it.id);
    outcome := CASE WHEN it.id IS NULL THEN 'absent' WHEN it.destroyed THEN 'destroyed'
                    WHEN report IS NOT NULL AND NOT forced THEN 'busy' ELSE 'done' END;
    IF outcome = 'done' AND report IS NULL THEN
        PERFORM drop_segment(it.id), commit_durably();
    ELSIF outcome = 'done' THEN
        PERFORM empty_segment(it.id), commit_durably();
    END IF;
END $$;
