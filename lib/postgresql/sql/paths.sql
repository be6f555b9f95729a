-- Paths, and finding rows by them.
--
-- A row's key is the id of its segment or of its owner, and then the start of its path, since a whole one may not fit an
-- index. Each index is on one such key, and a query names only one. That leaves the planner no choice: with tables that
-- are empty one minute and large the next, it would choose badly.

CREATE OR REPLACE FUNCTION key_of(id bigint, path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$
    SELECT int8send(id) || substr(path, 1, 512)
$$;

-- No path below this one has a greater key: '0' is the byte after '/'.
CREATE OR REPLACE FUNCTION last_key_below(id bigint, path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$
    SELECT key_of(id, set_byte(path, length(path) - 1, 48))
$$;

CREATE OR REPLACE FUNCTION at_or_above(upper bytea, lower bytea) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT substr(lower, 1, length(upper)) = upper
$$;

-- The three ways to search. The first arguments are a row's columns.

CREATE OR REPLACE FUNCTION is_at(row_key bytea, row_path bytea, id bigint, node bytea) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT row_key = key_of(id, node) AND row_path = node
$$;

CREATE OR REPLACE FUNCTION is_within(row_key bytea, row_path bytea, id bigint, node bytea) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT row_key BETWEEN key_of(id, node) AND last_key_below(id, node) AND at_or_above(node, row_path)
$$;

CREATE OR REPLACE FUNCTION is_of(row_key bytea, id bigint) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT row_key BETWEEN int8send(id) AND int8send(id + 1)
$$;

-- The path, and those above it.
CREATE OR REPLACE FUNCTION nodes_of(path bytea) RETURNS bytea[] IMMUTABLE LANGUAGE plpgsql AS $$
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

CREATE OR REPLACE FUNCTION bare(path bytea) RETURNS bytea IMMUTABLE LANGUAGE sql AS $$
    SELECT substr(path, 1, length(path) - 1)
$$;
