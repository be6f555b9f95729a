-- What has changed in the tables since tables.sql. It runs while clients work, and may have run before.

-- A published table that has no key refuses every update and delete, unless the whole row identifies it. Clients queue
-- behind a request for these locks, so each is brief.
DO $$
BEGIN
    SET LOCAL lock_timeout = '50ms';
    FOR attempt IN 1..40 LOOP
        BEGIN
            ALTER TABLE holds REPLICA IDENTITY FULL;
            ALTER TABLE marks REPLICA IDENTITY FULL;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
    RAISE 'a long transaction, such as a dump, is using hlock.holds or hlock.marks; try again when it has ended';
END $$;
