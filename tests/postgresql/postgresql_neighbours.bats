#!/usr/bin/env bats
# Sharing a database with its administrator's tools, and what hlock costs that database.

load ../helpers
load ../helpers/server

use_every_table() {
    hlock create --grace 100ms
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    kill_shell ann
    expect_reply bob abandoned
    close_shell bob
    hlock run db hlock repaired db
    hlock sem run -j 1 gpu true
    hlock cell add count 1
    assert_idle
    hlock destroy --force
}

@test "a publication of all tables stops nothing, in a new schema or in one that 1.1.0 made" {
    local first
    for first in hlock hlock-1.1.0; do
        use_database "published_${first//[-.]/_}"
        "$first" create "$HLOCK_SEGMENT#first"
        sql 'SET client_min_messages = error' 'CREATE PUBLICATION everything FOR ALL TABLES'
        use_every_table
    done
}

@test "an unlock that the server refuses fails, and is made once the server allows it" {
    use_database refusing
    hlock create --grace 1m
    open_shells ann
    ask ann 'lock W db' ok
    sql "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not today''; END'" \
        'CREATE TRIGGER refuse BEFORE DELETE ON hlock.holds FOR EACH ROW EXECUTE FUNCTION refuse()'
    ask ann 'unlock db' error
    assert_regex "$REPLY" 'not today'
    sql 'DROP TRIGGER refuse ON hlock.holds'
    hlock run db true
}

@test "a weakening that the server refuses is reported as made, since it will be" {
    use_database weakening
    hlock create --grace 1m
    open_shells ann
    ask ann 'lock W db' ok
    sql "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not today''; END'" \
        'CREATE TRIGGER refuse BEFORE UPDATE OR DELETE ON hlock.holds FOR EACH ROW EXECUTE FUNCTION refuse()'
    ask ann 'convert R db' ok
    sql 'DROP TRIGGER refuse ON hlock.holds'
    hlock run -s db true
}

@test "every member of the schema's role can use what the first one made" {
    local role
    use_database members
    sql 'CREATE ROLE one LOGIN IN ROLE app' 'CREATE ROLE two LOGIN IN ROLE app' 'CREATE SCHEMA hlock AUTHORIZATION app'
    for role in one two app; do
        hlock -S "$(server uri "$role" members)" run db true
    done
}

@test "beats go on while a dead client cannot be cleared, for want of the latch or of a table" {
    local obstacle
    hlock create --grace 400ms
    open_shells ann
    ask ann 'lock W db' ok
    for obstacle in 'SELECT pg_advisory_xact_lock(id) FROM hlock.segments' 'LOCK hlock.holds'; do
        open_shells bob
        begin_transaction "$obstacle"
        kill_and_reap "$(pid_of bob)"
        await_beats ann 20
        end_transaction
        wait_for_state "all(.. | .pid? // empty; . != $(pid_of bob))"
    done
}

@test "a waiter that holds nothing uses no transaction id, and still finds the holder dead" {
    local next='SELECT pg_snapshot_xmax(pg_current_snapshot())'
    sql 'ALTER SYSTEM SET autovacuum = off'
    reload
    hlock create --grace 200ms
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    stop_shell ann
    wait_until sql_is idle "SELECT state FROM pg_stat_activity WHERE pid = $(backend_of ann)"
    await_beats bob 5
    local before
    before=$(sql "$next")
    await_beats bob 5
    assert_equal "$(sql "$next")" "$before"
    kill_and_reap "$(pid_of ann)"
    expect_reply bob abandoned
}

@test "first use puts no error in the server's log, however many come at once" {
    local first pid pids=() logged
    use_database unused
    sql 'CREATE DATABASE outdated OWNER app'
    hlock-1.1.0 create "$(server uri app outdated)"
    logged=$(wc -l <"$SERVER/log")
    run -66 hlock dump
    for first in unused outdated; do
        for _ in {1..6}; do
            spawn hlock -S "$(server uri app "$first")" run db true
            pids+=("$SPAWNED")
        done
    done
    for pid in "${pids[@]}"; do
        wait_for_exit "$pid" 0
    done
    run -0 tail -n "+$((logged + 1))" "$SERVER/log"
    refute_output --regexp 'ERROR|WARNING|FATAL'
}

@test "old rows of contention go while every client stays" {
    use_database contended
    hlock create --grace 100ms
    open_shells ann bob
    ask ann 'lock W old' ok
    ask ann 'lock W new' ok
    ask bob 'lock W old 1ms' timeout
    ask bob 'lock W new 1ms' timeout
    sql "UPDATE hlock.contention SET last_at = last_at - interval '2 hours' WHERE path = 'old/'"
    wait_until sql_is new/ "SELECT convert_from(path, 'UTF8') FROM hlock.contention"
}

@test "no backend stays behind when the synchronous standby is missing" {
    local SERVER
    SECOND_SERVER=$("$THROWAWAY" create fsync=off)
    SERVER=$SECOND_SERVER
    HLOCK_SEGMENT=$(server uri)
    hlock create --grace 1m
    open_shells ann
    sql "ALTER SYSTEM SET synchronous_standby_names = 'absent'"
    reload
    wait_until sql_is 1 "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    spawn hlock run other true
    wait_until sql_is 1 "SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'CALL hlock.open_owner%'"
    kill_and_reap "$SPAWNED"
    close_shell ann
    wait_until sql_is 0 "SELECT count(*) FROM pg_stat_activity WHERE usename = 'app'"
}
