-- Cells. A write takes no latch: it locks its own rows until it is durable, so that nobody reads what a crash could undo.

-- A NULL value removes the cell. If a stamp is expected, or 0 for no cell, the write happens only while that is so.
CREATE OR REPLACE FUNCTION store(seg bigint, cell bytea, bytes bytea, expected bigint) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF bytes IS NULL THEN
        DELETE FROM cells WHERE segment = seg AND name = cell;
        RETURN CASE WHEN FOUND THEN 'done' ELSE 'absent' END;
    ELSIF expected <> 0 THEN
        UPDATE cells SET version = version + 1, stamp = nextval('tickets'), value = bytes
        WHERE segment = seg AND name = cell AND stamp = expected;
    ELSE
        INSERT INTO cells AS c VALUES (seg, cell, 1, nextval('tickets'), bytes)
        ON CONFLICT (segment, name) DO UPDATE SET version = c.version + 1, stamp = excluded.stamp, value = bytes
        WHERE expected IS NULL;
    END IF;
    RETURN CASE WHEN FOUND THEN 'done' ELSE 'changed' END;
END $$;

CREATE OR REPLACE PROCEDURE write_cell(seg bigint, me bigint, serial bigint, cell bytea, bytes bytea, expected bigint,
                                       INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    -- The lock on the owner's row stands in for the latch, against its removal and against a new connection.
    PERFORM FROM owners WHERE id = me AND backend = pg_backend_pid() FOR UPDATE;
    IF NOT FOUND THEN
        outcome := why_not(seg, me);
        RETURN;
    END IF;
    outcome := coalesce(begin_request(me, serial), end_request(me, store(seg, cell, bytes, expected)));
    IF outcome = 'done' THEN
        PERFORM commit_durably();
    END IF;
    COMMIT;
END $$;

-- The number is the stamp. The report is the version, in eight bytes, and then the value.
CREATE OR REPLACE PROCEDURE read_cell(seg bigint, cell bytea,
                                      INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    SELECT stamp, int8send(version) || value INTO number, report FROM cells WHERE segment = seg AND name = cell;
    outcome := CASE WHEN FOUND THEN 'done'
                    WHEN EXISTS (SELECT FROM segments WHERE id = seg AND NOT destroyed) THEN 'absent' ELSE 'destroyed' END;
END $$;
