-- Breaking cycles: one of holds refuses its latest waiter, and one of queue order lets a waiter past.

CREATE OR REPLACE FUNCTION refuse_latest(cycle link[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    latest waiters;
    report bytea;
BEGIN
    SELECT w.* INTO STRICT latest FROM unnest(cycle) l JOIN waiters w ON w.owner = l.owner
    WHERE l.kind <> 'child' ORDER BY w.ticket DESC LIMIT 1;
    report := explain_cycle(cycle, array_position(ARRAY(SELECT owner FROM unnest(cycle)), latest.owner));
    UPDATE owners SET refusal = report WHERE id = latest.owner;
    PERFORM dequeue(latest), wake(latest.owner), serve_node(latest.segment, latest.path);
END $$;

-- If none of them fits the holders yet, the one chosen goes past when it does.
CREATE OR REPLACE FUNCTION let_one_past(cycle link[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    chosen waiters;
BEGIN
    SELECT w.* INTO STRICT chosen FROM unnest(cycle) WITH ORDINALITY l JOIN waiters w ON w.owner = l.owner
    WHERE l.kind = 'order' ORDER BY fits_holders(w) DESC, l.ordinality LIMIT 1;
    UPDATE waiters SET let_past = true WHERE owner = chosen.owner;
    PERFORM serve_node(chosen.segment, chosen.path);
END $$;

-- Each turn refuses a waiter or lets one past. A client that disconnects meanwhile can undo the latter, but only once.
CREATE OR REPLACE FUNCTION break_cycles(seg bigint, policy text, me bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    cycle link[];
    hard link[];
BEGIN
    WHILE may_be_on_cycle(seg, me) LOOP
        cycle := find_cycle(seg, policy, me, 'any');
        EXIT WHEN cycle IS NULL;
        hard := CASE WHEN EXISTS (SELECT FROM unnest(cycle) WHERE kind = 'order')
                     THEN find_cycle(seg, policy, me, 'hard') ELSE cycle END;
        IF hard IS NULL THEN
            PERFORM let_one_past(cycle);
        ELSE
            PERFORM refuse_latest(hard);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION break_all_cycles(seg bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    policy text := (SELECT policy FROM segments WHERE id = seg);
    suspect bigint := 0;
BEGIN
    LOOP
        suspect := (SELECT min(id) FROM unnest(cycle_suspects(seg)) id WHERE id > suspect);
        EXIT WHEN suspect IS NULL;
        PERFORM break_cycles(seg, policy, suspect) FROM owners o JOIN sessions s ON s.id = o.session
        WHERE o.id = suspect AND (SELECT is_connected(s.presence));
    END LOOP;
END $$;

-- A try must succeed where a wait would be let past at once. The search needs it in the queue for a moment.
CREATE OR REPLACE FUNCTION would_be_let_past(claim waiters, policy text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    on_cycle boolean;
BEGIN
    IF NOT fits_holders(claim) THEN
        RETURN false;
    END IF;
    PERFORM enqueue(claim);
    on_cycle := may_be_on_cycle(claim.segment, claim.owner)
        AND find_cycle(claim.segment, policy, claim.owner, 'order') IS NOT NULL;
    DELETE FROM waiters WHERE owner = claim.owner;
    RETURN on_cycle;
END $$;
