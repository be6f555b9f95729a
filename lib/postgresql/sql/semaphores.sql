-- Semaphores, served strictly in arrival order.

CREATE OR REPLACE FUNCTION free_permits(seg bigint, sem bytea) RETURNS bigint STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT greatest(s.total - (SELECT coalesce(sum(permits + taken), 0) FROM loans WHERE segment = seg AND name = sem), 0)
            FROM semaphores s WHERE s.segment = seg AND s.name = sem);
END $$;

CREATE OR REPLACE FUNCTION serve_semaphore(seg bigint, sem bytea) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    free bigint := free_permits(seg, sem);
    waiter record;
BEGIN
    DELETE FROM loans WHERE segment = seg AND name = sem AND permits + wanted + taken = 0;
    FOR waiter IN SELECT owner, wanted FROM loans WHERE segment = seg AND name = sem AND wanted > 0 ORDER BY ticket LOOP
        EXIT WHEN waiter.wanted > free;
        free := free - waiter.wanted;
        UPDATE loans SET taken = wanted, wanted = 0, since = CASE permits WHEN 0 THEN clock_timestamp() ELSE since END
        WHERE segment = seg AND name = sem AND owner = waiter.owner;
        PERFORM wake(waiter.owner);
    END LOOP;
END $$;

-- The borrowers, and the waiters ahead of that ticket.
CREATE OR REPLACE FUNCTION explain_semaphore(seg bigint, sem bytea, before_ticket bigint) RETURNS bytea LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT list_blockers(array_agg(b.owner), array_agg(b.waits), array_agg(b.amount::text))
            FROM ((SELECT owner, false, permits + taken FROM loans
                   WHERE segment = seg AND name = sem AND permits + taken > 0 ORDER BY since LIMIT 9)
                  UNION ALL
                  (SELECT owner, true, wanted FROM loans
                   WHERE segment = seg AND name = sem AND wanted > 0 AND (ticket < before_ticket) IS NOT FALSE
                   ORDER BY ticket LIMIT 9)) b (owner, waits, amount));
END $$;

-- `had` is what the owner had borrowed before, by which a repeat is known. For `patience`, see pass_node().
CREATE OR REPLACE FUNCTION ask_for_permits(seg bigint, me bigint, sem bytea, asked bigint, had bigint, borrowing boolean, patience text,
                                           OUT outcome text, OUT number bigint, OUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    loan loans;
BEGIN
    SELECT greatest(size, total) INTO number FROM semaphores WHERE segment = seg AND name = sem;
    SELECT * INTO loan FROM loans WHERE segment = seg AND name = sem AND owner = me;
    IF number IS NULL THEN
        outcome := 'absent';
    ELSIF borrowing AND loan.permits >= had + asked THEN
        outcome := 'granted';
    ELSIF coalesce(loan.wanted + loan.taken, 0) = 0 THEN
        IF borrowing AND (asked > number OR (SELECT refusal IS NOT NULL FROM owners WHERE id = me)) THEN
            outcome := 'too many';
            RETURN;
        END IF;
        INSERT INTO loans AS l (segment, name, owner, wanted, borrows, ticket, asked_at)
        VALUES (seg, sem, me, asked, borrowing, nextval('tickets'), clock_timestamp())
        ON CONFLICT (segment, name, owner) DO UPDATE
        SET permits = least(l.permits, had), slots = l.slots[:had], wanted = asked, borrows = borrowing,
            ticket = excluded.ticket, asked_at = excluded.asked_at;
        PERFORM set_config('hlock.caller', me::text, true), serve_semaphore(seg, sem);
        SELECT * INTO loan FROM loans WHERE segment = seg AND name = sem AND owner = me;
    END IF;
    IF outcome IS NOT NULL THEN
        RETURN;
    END IF;

    IF loan.taken = 0 THEN
        report := explain_semaphore(seg, sem, loan.ticket);
        IF patience = 'some' THEN
            PERFORM listen_for_answers();
            outcome := 'queued';
            RETURN;
        END IF;
    ELSIF NOT borrowing THEN
        UPDATE semaphores SET total = total - asked WHERE segment = seg AND name = sem;
        UPDATE owners SET result = 'granted', spent_name = sem, spent_permits = asked WHERE id = me;
    END IF;
    outcome := CASE loan.taken WHEN 0 THEN 'busy' ELSE 'granted' END;
    UPDATE loans SET permits = permits + CASE WHEN borrowing THEN taken ELSE 0 END, taken = 0, wanted = 0
    WHERE segment = seg AND name = sem AND owner = me;
    IF outcome = 'busy' OR NOT borrowing THEN
        PERFORM serve_semaphore(seg, sem);
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE take_permits(seg bigint, me bigint, serial bigint, sem bytea, asked bigint, had bigint, borrowing boolean,
                                         patience text, INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := coalesce(enter(seg, me), begin_request(me, serial));
    IF outcome IS NULL THEN
        SELECT * INTO outcome, number, report FROM ask_for_permits(seg, me, sem, asked, had, borrowing, patience);
    END IF;
    COMMIT;
    IF outcome IN ('granted', 'queued') THEN
        PERFORM hlock.flush();
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE return_permits(seg bigint, me bigint, sem bytea, kept bigint,
                                           INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        UPDATE loans SET permits = least(permits, kept), slots = slots[:kept] WHERE segment = seg AND name = sem AND owner = me;
        PERFORM serve_semaphore(seg, sem);
        outcome := 'done';
    END IF;
    COMMIT;
END $$;

-- `verb` is 'create', 'remove', 'post' or 'resize'.
CREATE OR REPLACE FUNCTION apply_change(seg bigint, verb text, sem bytea, amount bigint) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    it semaphores;
BEGIN
    SELECT * INTO it FROM semaphores WHERE segment = seg AND name = sem;
    IF FOUND = (verb = 'create') THEN
        RETURN CASE WHEN FOUND THEN 'exists' ELSE 'absent' END;
    ELSIF verb = 'create' THEN
        INSERT INTO semaphores VALUES (seg, sem, amount, amount);
        RETURN 'done';
    ELSIF verb = 'remove' THEN
        DELETE FROM semaphores WHERE segment = seg AND name = sem AND NOT EXISTS (SELECT FROM loans WHERE segment = seg AND name = sem);
        RETURN CASE WHEN FOUND THEN 'done' ELSE 'busy' END;
    END IF;

    it.total := it.total + amount - CASE verb WHEN 'resize' THEN it.size ELSE 0 END;
    it.size := CASE verb WHEN 'resize' THEN amount ELSE it.size END;
    IF it.total > 2147483647 THEN
        RETURN 'overflow';
    END IF;
    UPDATE semaphores SET size = it.size, total = it.total WHERE segment = seg AND name = sem;
    IF verb = 'resize' THEN
        -- A borrower who wants more than is left would block the queue for good.
        WITH refused AS (UPDATE loans SET wanted = 0
                         WHERE segment = seg AND name = sem AND borrows AND wanted > greatest(it.size, it.total) RETURNING owner)
        UPDATE owners SET refusal = '' WHERE id IN (TABLE refused);
        PERFORM wake(l.owner) FROM loans l JOIN owners o ON o.id = l.owner
        WHERE l.segment = seg AND l.name = sem AND o.refusal IS NOT NULL;
    END IF;
    PERFORM serve_semaphore(seg, sem);
    RETURN 'done';
END $$;

CREATE OR REPLACE PROCEDURE change_semaphore(seg bigint, me bigint, serial bigint, sem bytea, verb text, amount bigint,
                                             INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := coalesce(enter(seg, me), begin_request(me, serial));
    IF outcome IS NULL THEN
        outcome := end_request(me, apply_change(seg, verb, sem, amount));
    END IF;
    IF outcome = 'busy' THEN
        report := explain_semaphore(seg, sem, NULL);
    END IF;
    COMMIT;
    IF outcome = 'done' THEN
        PERFORM hlock.flush();
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE read_semaphore(seg bigint, me bigint, sem bytea, whole_size boolean,
                                           INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        SELECT CASE WHEN whole_size THEN size ELSE free_permits(seg, sem) END INTO number
        FROM semaphores WHERE segment = seg AND name = sem;
        outcome := CASE WHEN FOUND THEN 'done' ELSE 'absent' END;
    END IF;
    COMMIT;
END $$;

-- Gives the lowest free numbers to that many of the owner's permits. The report has eight bytes for each.
CREATE OR REPLACE PROCEDURE number_permits(seg bigint, me bigint, sem bytea, how_many bigint,
                                           INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
DECLARE
    used bigint[];
BEGIN
    IF hlock.is_pooled() THEN CALL hlock.begin_afresh(); END IF;
    outcome := enter(seg, me);
    IF outcome IS NULL THEN
        used := ARRAY(SELECT unnest(slots) FROM loans WHERE segment = seg AND name = sem);
        UPDATE loans SET slots = slots || ARRAY(SELECT generate_series(0, cardinality(used) + how_many) EXCEPT SELECT unnest(used)
                                                ORDER BY 1 LIMIT greatest(how_many - cardinality(slots), 0))
        WHERE segment = seg AND name = sem AND owner = me
        RETURNING (SELECT string_agg(int8send(slot), '') FROM unnest(slots[:how_many]) slot) INTO report;
        outcome := 'done';
    END IF;
    COMMIT;
    IF outcome = 'done' THEN
        PERFORM hlock.flush();
    END IF;
END $$;
