-- Modes and paths. A mode is a set of rights: IR 1, IW 2, R 4, U 8, W 16.

CREATE FUNCTION mode_name(rights integer) RETURNS text IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 16 <> 0 THEN 'W' WHEN rights & 6 = 6 THEN 'RIW' WHEN rights & 2 <> 0 THEN 'IW'
                WHEN rights & 8 <> 0 THEN 'U' WHEN rights & 4 <> 0 THEN 'R' ELSE 'IR' END
$$;

-- The rights that nobody else may have meanwhile.
CREATE FUNCTION excluded_by(rights integer) RETURNS integer IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 16 <> 0 THEN 31 WHEN rights & 6 = 6 THEN 30 WHEN rights & 2 <> 0 THEN 28
                WHEN rights & 8 <> 0 THEN 26 WHEN rights & 4 <> 0 THEN 18 ELSE 16 END
$$;

CREATE FUNCTION intent_for(rights integer) RETURNS integer IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 10 <> 0 THEN 3 ELSE rights & 1 END
$$;

CREATE FUNCTION reads(rights integer) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$ SELECT rights & 4 <> 0 $$;
CREATE FUNCTION writes(rights integer) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$ SELECT rights & 16 <> 0 $$;

CREATE FUNCTION at_or_above(upper bytea, lower bytea) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT substr(lower, 1, length(upper)) = upper
$$;

-- A whole path may not fit an index, so rows are found by its start and then compared in full.
CREATE FUNCTION key_of(path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$ SELECT substr(path, 1, 512) $$;

-- No path below this one has a greater key: '0' is the byte after '/'.
CREATE FUNCTION last_key_below(path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$
    SELECT substr(set_byte(path, length(path) - 1, 48), 1, 512)
$$;

-- The path, and those above it.
CREATE FUNCTION nodes_of(path bytea) RETURNS bytea[] IMMUTABLE LANGUAGE plpgsql AS $$
DECLARE
    nodes bytea[] := '{}';
    reached integer := 0;
BEGIN
    WHILE reached < length(path) LOOP
        reached := reached + greatest(position('/'::bytea IN substr(path, reached + 1)), 1);
        nodes := nodes || substr(path, 1, reached);
    END LOOP;
    RETURN nodes;
END $$;

CREATE FUNCTION bare(path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$
    SELECT substr(path, 1, length(path) - 1)
$$;
