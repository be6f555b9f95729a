-- The state. Rows of a segment change only under its latch, but for `tallies` and `cells`. See also paths.sql.
-- This is version 1 as its first release made it. What later revisions change is in revisions.sql.

CREATE TABLE hlock.version AS SELECT 1 AS version;

CREATE SEQUENCE owner_ids;
CREATE SEQUENCE tickets;

CREATE TABLE segments (
    id bigint PRIMARY KEY, -- random, and also the advisory key of its latch
    name text NOT NULL UNIQUE,
    policy text NOT NULL,
    grace interval NOT NULL,
    destroyed boolean NOT NULL DEFAULT false, -- it keeps its name from use until its owners have gone
    fence bigint NOT NULL,
    grants bigint NOT NULL DEFAULT 0, -- of the sessions that have ended
    waits bigint NOT NULL DEFAULT 0,
    waited interval NOT NULL DEFAULT '0',
    busy bigint NOT NULL DEFAULT 0,
    timeouts bigint NOT NULL DEFAULT 0,
    deadlocks bigint NOT NULL DEFAULT 0,
    recoveries bigint NOT NULL DEFAULT 0,
    marks bigint NOT NULL DEFAULT 0
);

-- One process's use of a segment. It outlasts its connections.
CREATE TABLE sessions (
    id bigint PRIMARY KEY, -- random, and chosen by the client
    segment bigint NOT NULL,
    presence bigint NOT NULL, -- the advisory key that its connection holds; a new one for each connection
    backend integer NOT NULL,
    host bytea NOT NULL,
    pid_space bigint NOT NULL
);
CREATE INDEX ON sessions (segment);

-- Written with no latch, by the transaction that waits for the disk.
CREATE TABLE tallies (
    session bigint PRIMARY KEY,
    grants bigint NOT NULL DEFAULT 0
);

-- How much of its grace a session has used. A crash or a promotion empties the table, and so starts each afresh.
CREATE UNLOGGED TABLE absences (
    presence bigint PRIMARY KEY,
    server_started timestamptz NOT NULL,
    counted interval NOT NULL,
    counted_at timestamptz NOT NULL,
    noticed_at timestamptz NOT NULL,
    witness bigint NOT NULL, -- the machine that noticed
    witness_clock interval NOT NULL
);

CREATE TABLE owners (
    id bigint PRIMARY KEY,
    segment bigint NOT NULL,
    session bigint NOT NULL,
    backend integer NOT NULL, -- the only one that may speak for it
    ancestors bigint[] NOT NULL, -- nearest first; some may have gone
    pid integer NOT NULL,
    label bytea NOT NULL,
    job bigint[] NOT NULL DEFAULT '{}',
    card bytea NOT NULL, -- how a message names it
    opened_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    request bigint NOT NULL DEFAULT 0, -- the last numbered request that it began
    result text, -- of that request, if it must not be carried out twice
    refusal bytea, -- why its wait was ended, until it has been told
    spent_name bytea, -- the signals that the request consumed, in case it is reported as failed
    spent_permits bigint
);
CREATE INDEX ON owners (session);
CREATE INDEX ON owners (segment) WHERE ancestors <> '{}';

-- A path ends in a slash. A lock is one row: its intents on the nodes above are implied.
CREATE TABLE holds (
    owner bigint NOT NULL,
    rights integer NOT NULL, -- of its lock on this very path
    taken integer NOT NULL, -- by its request in progress, on this node alone
    since timestamptz NOT NULL,
    path bytea NOT NULL,
    segment_key bytea NOT NULL,
    owner_key bytea NOT NULL
);
CREATE INDEX ON holds (segment_key);
CREATE INDEX ON holds (owner_key);

CREATE TABLE waiters (
    owner bigint PRIMARY KEY,
    segment bigint NOT NULL,
    ancestors bigint[] NOT NULL,
    path bytea NOT NULL,
    wanted integer NOT NULL,
    rank integer NOT NULL, -- 0 for a conversion, 1 for a plain request, 2 for one that `writers` puts last
    ticket bigint NOT NULL,
    let_past boolean NOT NULL,
    since timestamptz NOT NULL
);
CREATE INDEX ON waiters (segment);

CREATE TABLE marks (
    path bytea NOT NULL,
    segment_key bytea NOT NULL
);
CREATE INDEX ON marks (segment_key);

-- The nodes that have been waited for lately.
CREATE UNLOGGED TABLE contention (
    segment bigint,
    digest bytea,
    path bytea NOT NULL,
    waits bigint NOT NULL,
    waited interval NOT NULL,
    last_at timestamptz NOT NULL,
    PRIMARY KEY (segment, digest)
);

CREATE TABLE semaphores (
    segment bigint,
    name bytea,
    size bigint NOT NULL,
    total bigint NOT NULL, -- its size, plus the posts, less the waits
    PRIMARY KEY (segment, name)
);

-- What an owner has borrowed from a semaphore, and what it is asking for.
CREATE TABLE loans (
    segment bigint,
    name bytea,
    owner bigint,
    permits bigint NOT NULL DEFAULT 0,
    slots bigint[] NOT NULL DEFAULT '{}',
    wanted bigint NOT NULL DEFAULT 0,
    taken bigint NOT NULL DEFAULT 0, -- granted, and not yet taken up
    borrows boolean NOT NULL DEFAULT true,
    ticket bigint,
    since timestamptz NOT NULL DEFAULT clock_timestamp(),
    asked_at timestamptz,
    PRIMARY KEY (segment, name, owner)
);
CREATE INDEX ON loans (owner);

CREATE TABLE cells (
    segment bigint,
    name bytea,
    version bigint NOT NULL,
    stamp bigint NOT NULL, -- of the last write; unlike a version, it is not used again after a removal
    value bytea NOT NULL,
    PRIMARY KEY (segment, name)
);

-- A step of a cycle of waits.
CREATE TYPE link AS (owner bigint, kind text, next bigint);

-- What the client believes that an owner has, and the most that its request in progress may have made of that.
CREATE TYPE belief AS (owner bigint, is_loan boolean, name bytea, held bigint, most bigint);

-- These tables are small and churn. Truncating one would lock every client out meanwhile.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{segments,sessions,tallies,absences,owners,holds,waiters,marks,contention,semaphores,loans,cells}'::text[] LOOP
        EXECUTE format('ALTER TABLE hlock.%I SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000,
                        autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false)', name);
    END LOOP;
END $$;
