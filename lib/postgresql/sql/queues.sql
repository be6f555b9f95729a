-- Joining, leaving and serving the queue of a node.

CREATE OR REPLACE FUNCTION count_wait(claim waiters, joined integer, spent interval) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE segments SET waits = waits + joined, waited = waited + spent WHERE id = claim.segment;
    INSERT INTO contention AS c VALUES (claim.segment, sha256(claim.path), claim.path, joined, spent, clock_timestamp())
    ON CONFLICT (segment, digest) DO UPDATE SET waits = c.waits + joined, waited = c.waited + spent, last_at = excluded.last_at;
END $$;

CREATE OR REPLACE FUNCTION enqueue(claim waiters) RETURNS waiters LANGUAGE plpgsql AS $$
BEGIN
    claim.ticket := nextval('tickets');
    INSERT INTO waiters SELECT claim.*;
    RETURN claim;
END $$;

CREATE OR REPLACE FUNCTION dequeue(claim waiters) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM waiters WHERE owner = claim.owner;
    PERFORM count_wait(claim, 0, greatest(clock_timestamp() - claim.since, '0'));
END $$;

-- Gives the node to the request. It becomes a lock, whose loss can leave a mark, only when the owner takes it up.
CREATE OR REPLACE FUNCTION take(claim waiters) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE holds SET taken = claim.wanted WHERE is_at(owner_key, path, claim.owner, claim.path);
    IF NOT FOUND THEN
        INSERT INTO holds
        VALUES (claim.owner, 0, claim.wanted, clock_timestamp(), claim.path, key_of(claim.segment, claim.path),
                key_of(claim.owner, claim.path));
    END IF;
END $$;

-- One pass from the head. A grant only adds to what is held, so nobody who was passed over can go after it.
CREATE OR REPLACE FUNCTION serve_node(seg bigint, node bytea) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    policy text := (SELECT policy FROM segments WHERE id = seg);
    in_order boolean := policy <> 'readers'; -- false too once the head of a batch has gone in
    past_head boolean := false;
    conversions_left integer := 0; -- what those who stay want
    others_left integer := 0;
    unfit integer[] := '{}'; -- modes that do not fit the holders, for a waiter with no holds or ancestors to ignore
    any_let_past boolean := EXISTS (SELECT FROM waiters WHERE segment = seg AND path = node AND let_past);
    claim waiters;
    ordinary boolean;
    in_turn boolean;
    goes boolean;
BEGIN
    FOR claim IN SELECT * FROM waiters WHERE segment = seg AND path = node ORDER BY rank, ticket LOOP
        EXIT WHEN claim.rank <> 0 AND NOT any_let_past AND writes(conversions_left | CASE WHEN in_order THEN others_left ELSE 0 END);
        ordinary := claim.rank <> 0 AND claim.ancestors = '{}';
        in_turn := claim.rank = 0
            OR excluded_by(claim.wanted) & (conversions_left | CASE WHEN in_order THEN others_left ELSE 0 END) = 0;
        goes := (in_turn OR claim.let_past) AND NOT (ordinary AND claim.wanted = ANY (unfit));
        IF goes AND NOT fits_holders(claim) THEN
            goes := false;
            unfit := CASE WHEN ordinary THEN unfit || claim.wanted ELSE unfit END;
        END IF;
        -- The cycle for which it was to be let past may have come apart while it did not fit.
        IF goes AND NOT in_turn AND find_cycle(seg, policy, claim.owner, 'order') IS NULL THEN
            goes := false;
            UPDATE waiters SET let_past = false WHERE owner = claim.owner;
        END IF;

        IF goes THEN
            PERFORM dequeue(claim), take(claim), wake(claim.owner);
        ELSIF claim.rank = 0 THEN
            conversions_left := conversions_left | claim.wanted;
        ELSE
            others_left := others_left | claim.wanted;
        END IF;
        IF claim.rank <> 0 AND NOT past_head THEN
            in_order := in_order AND NOT (goes AND policy = 'batch');
            past_head := true;
        END IF;
    END LOOP;
END $$;

-- Serves the queues on and above paths where something has been given up.
CREATE OR REPLACE FUNCTION serve_above(seg bigint, paths bytea[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    node bytea;
BEGIN
    FOR node IN
        SELECT w.path FROM (SELECT DISTINCT path FROM waiters WHERE segment = seg) w
        WHERE EXISTS (SELECT FROM unnest(paths) freed WHERE at_or_above(w.path, freed)) ORDER BY w.path
    LOOP
        PERFORM serve_node(seg, node);
    END LOOP;
END $$;

-- Ends these owners' requests for locks, and gives back what those had taken.
CREATE OR REPLACE FUNCTION retreat(seg bigint, leaving bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    freed bytea[];
    claim waiters;
BEGIN
    WITH dropped AS (DELETE FROM holds USING unnest(leaving) id WHERE is_of(owner_key, id) AND rights = 0 RETURNING path),
         kept AS (UPDATE holds SET taken = 0 FROM unnest(leaving) id WHERE is_of(owner_key, id) AND rights <> 0 AND taken <> 0
                  RETURNING path)
    SELECT ARRAY(TABLE dropped UNION TABLE kept) INTO freed;
    FOR claim IN SELECT * FROM waiters WHERE owner = ANY (leaving) LOOP
        PERFORM dequeue(claim);
        freed := freed || claim.path;
    END LOOP;
    PERFORM serve_above(seg, freed);
END $$;
