-- A mode is a set of rights: IR 1, IW 2, R 4, U 8, W 16. W may come with 64, and then leaves a mark only with 32 too.
-- So a stronger mode always has more bits, and the plain W of release 1.1.0 leaves a mark.

CREATE OR REPLACE FUNCTION mode_name(rights integer) RETURNS text IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 16 <> 0 THEN 'W' WHEN rights & 6 = 6 THEN 'RIW' WHEN rights & 2 <> 0 THEN 'IW'
                WHEN rights & 8 <> 0 THEN 'U' WHEN rights & 4 <> 0 THEN 'R' ELSE 'IR' END
$$;

-- The rights that nobody else may have meanwhile.
CREATE OR REPLACE FUNCTION excluded_by(rights integer) RETURNS integer IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 16 <> 0 THEN 31 WHEN rights & 6 = 6 THEN 30 WHEN rights & 2 <> 0 THEN 28
                WHEN rights & 8 <> 0 THEN 26 WHEN rights & 4 <> 0 THEN 18 ELSE 16 END
$$;

CREATE OR REPLACE FUNCTION intent_for(rights integer) RETURNS integer IMMUTABLE LANGUAGE sql AS $$
    SELECT CASE WHEN rights & 10 <> 0 THEN 3 ELSE rights & 1 END
$$;

CREATE OR REPLACE FUNCTION reads(rights integer) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$ SELECT rights & 4 <> 0 $$;
CREATE OR REPLACE FUNCTION writes(rights integer) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$ SELECT rights & 16 <> 0 $$;

CREATE OR REPLACE FUNCTION leaves_mark(rights integer) RETURNS boolean IMMUTABLE LANGUAGE sql AS $$
    SELECT writes(rights) AND rights & 96 <> 64
$$;
