-- What only clients of release 1.1.0 call. They override their settings themselves, and prove nothing.

CREATE OR REPLACE PROCEDURE open_segment(wanted text, machine bigint, machine_ns bigint, how text, new_id bigint, new_policy text,
                                         new_grace_ns bigint, INOUT outcome text, INOUT number bigint, INOUT report bytea)
LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO outcome, number, report FROM find_or_create(wanted, machine, machine_ns, how, new_id, new_policy, new_grace_ns);
    COMMIT;
END $$;

CREATE OR REPLACE PROCEDURE destroy_segment(wanted text, machine bigint, machine_ns bigint, forced boolean,
                                            INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO outcome, number, report FROM destroy(wanted, forced, machine, machine_ns);
    COMMIT;
END $$;

CREATE OR REPLACE PROCEDURE attach(seg bigint, me bigint, key bigint, shown_host bytea, shown_pid_space bigint,
                                   machine bigint, machine_ns bigint,
                                   INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO outcome, number, report FROM attach_session(seg, me, key, shown_host, shown_pid_space, machine, machine_ns);
    COMMIT;
END $$;

CREATE OR REPLACE PROCEDURE settle(seg bigint, abandoned bigint[], closed bigint[], ids bigint[], in_progress bigint[], succeeded bigint[],
                                   holders bigint[], are_loans integer[], names bytea[], held bigint[], most bigint[],
                                   INOUT outcome text, INOUT number bigint, INOUT report bytea) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO outcome, report
    FROM settle_session(seg, abandoned, closed, ids, in_progress, succeeded, holders, are_loans, names, held, most);
    COMMIT;
    IF outcome = 'granted' THEN
        PERFORM hlock.flush();
    END IF;
END $$;

CREATE OR REPLACE FUNCTION snapshot(seg bigint, with_contended boolean)
RETURNS TABLE (kind text, name bytea, detail bytea, numbers bigint[]) LANGUAGE sql AS $$
    SELECT * FROM snapshot(seg, with_contended, false)
$$;
