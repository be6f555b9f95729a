#!/usr/bin/env bats
# Restarts, ended backends, stopped processes and a silent server.

load ../helpers
load ../helpers/server

# ann holds a lock, and bob and then cat wait for it.
form_queue() {
    hlock create --grace 1m
    open_shells ann bob cat
    ask ann 'lock W db/orders' ok
    enqueue bob 'lock W db/orders'
    enqueue cat 'lock W db/orders'
}

assert_queue_goes_on() {
    wait_for_state 'all(.. | .disconnected? // empty; not)'
    assert_holders db/orders 'ann:W'
    assert_waiters db/orders 'bob:W cat:W'
    ask ann 'unlock db/orders' ok
    expect_reply bob ok
    ask bob 'unlock db/orders' ok
    expect_reply cat ok
    hlock check
}

@test "a restart costs no lock and no place in a queue" {
    form_queue
    server restart
    assert_queue_goes_on
}

@test "nor does a crash" {
    form_queue
    # A grant is durable, and so is all that came before it.
    hlock run other true
    server restart immediate
    assert_queue_goes_on
}

@test "nor does pg_terminate_backend" {
    form_queue
    for name in ann bob cat; do
        end_backend_of "$name"
    done
    assert_queue_goes_on
}

@test "a release while the server is down is made when it is back" {
    form_queue
    server stop
    ask ann 'unlock db/orders' ok
    server start
    expect_reply bob ok
}

@test "an owner with no connection keeps everything within its grace, and loses nothing if it comes back" {
    hlock create --grace 1m
    open_shells ann bob
    ask ann 'lock W db' ok
    cut_off ann
    ask bob 'lock W db 200ms' timeout
    assert_regex "$REPLY" '\(ann\) \[disconnected\] holds W'
    continue_shell ann
    ask ann 'convert R db' ok
    ask bob 'trylock R db' ok
}

@test "after its grace, and not before, it is dead and leaves marks; awake, it is told that it has lost its locks" {
    hlock create --grace 500ms
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    local cut_at=${EPOCHREALTIME/./}
    cut_off ann
    expect_reply bob abandoned
    assert [ $((${EPOCHREALTIME/./} - cut_at)) -ge 500000 ]
    continue_shell ann
    for line in 'lock R other' 'unlock db' unlock-all; do
        ask ann "$line" error
        assert_regex "$REPLY" 'has lost its locks'
    done
    assert_holders db 'bob:W'
}

@test "a stopped process keeps its locks for as long as its connection lasts" {
    hlock create --grace 50ms
    open_shells ann bob
    ask ann 'lock W db' ok
    stop_shell ann
    ask bob 'lock W db 500ms' timeout
    continue_shell ann
    ask ann 'convert R db' ok
}

@test "a restart starts each grace afresh" {
    hlock create --grace 1m
    open_shells ann
    ask ann 'lock W db' ok
    cut_off ann
    run -1 hlock run -n db true
    sql "UPDATE hlock.absences SET counted = '1 hour'"
    server restart
    run -1 hlock run -n db true
    sql "UPDATE hlock.absences SET counted = '1 hour'"
    hlock run -n db true
}

@test "a jump of the server's clock does not end a grace, unless a steady clock agrees" {
    hlock create --grace 1m
    open_shells ann
    ask ann 'lock W db' ok
    cut_off ann
    run -1 hlock run -n db true
    sql "UPDATE hlock.absences SET counted_at = counted_at - interval '1 day', noticed_at = noticed_at - interval '1 day'"
    run -1 hlock run -n db true
    sql "UPDATE hlock.absences SET witness_clock = witness_clock - interval '1 day'"
    hlock run -n db true
}

@test "nobody is refused for a cycle through an owner with no connection, until that is back" {
    hlock create --grace 1m
    open_shells ann bob
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    enqueue ann 'lock W b'
    cut_off ann
    enqueue bob 'lock W a'
    continue_shell ann
    expect_reply bob deadlock
}

@test "an owner whose lock the server has forgotten is told that it has lost it" {
    hlock create --grace 1m
    open_shells ann
    ask ann 'lock W db' ok
    cut_off ann
    sql "DELETE FROM hlock.holds WHERE owner = (SELECT id FROM hlock.owners WHERE pid = $(pid_of ann))"
    continue_shell ann
    ask ann 'lock W db' error
    assert_regex "$REPLY" 'has lost its locks'
}

@test "timeouts hold while the server does not answer, and what was refused does not stay granted" {
    hlock create --grace 1m
    open_shells ann bob cat
    ask ann 'lock W db' ok
    enqueue bob 'lock W db 2s'
    freeze_server
    send ann 'lock W other 10ms'
    ask cat 'trylock W another' busy
    assert_regex "$REPLY" 'does not answer'
    expect_reply ann timeout
    expect_reply bob timeout
    thaw_server
    for name in ann bob cat; do
        ask "$name" 'lock IR elsewhere' ok
    done
    assert_state '[.locks[] | .path, .waiters[]] == ["db", "elsewhere"]'
}

@test "when the schema is dropped, its users find the segment destroyed" {
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    wait_until sql 'SET client_min_messages = error' 'DROP SCHEMA hlock CASCADE'
    expect_reply bob error
    assert_regex "$REPLY" 'has been destroyed'
}

@test "an owner of a dropped schema does not close the one that has its number in the next" {
    sql 'SET client_min_messages = error' 'DROP SCHEMA IF EXISTS hlock CASCADE'
    hlock create --grace 1h
    open_shells ann
    stop_shell ann
    sql 'SET client_min_messages = error' 'DROP SCHEMA hlock CASCADE'
    open_shells bob
    ask bob 'lock W db' ok
    continue_shell ann
    close_shell ann
    assert_holders db 'bob:W'
}

@test "a client whose answer was late goes on with its connection, if the server has no room for another" {
    hlock create --grace 4s
    sql 'CREATE ROLE limited LOGIN IN ROLE app CONNECTION LIMIT 1'
    HLOCK_SEGMENT=${HLOCK_SEGMENT/app@/limited@} open_shells ann
    ask ann 'lock W db' ok
    local backend
    backend=$(backend_of ann)
    freeze_backend "$backend"
    send ann 'lock W other'
    wait_until grep -q 'too many connections for role' "$SERVER/log"
    thaw_server
    expect_reply ann ok
    assert_equal "$(backend_of ann)" "$backend"
}

@test "a run that gives up its wait does not stay to tell a silent server" {
    hlock create --grace 1h
    open_shells ann
    ask ann 'lock W db' ok
    spawn hlock run db true
    wait_for_state '.locks[0].waiters | length == 1'
    freeze_server
    kill -TERM "$SPAWNED"
    wait_for_exit "$SPAWNED" 143
}

@test "run's timeout covers connecting" {
    hlock create --grace 1h
    freeze_server
    PGCONNECT_TIMEOUT=3600 spawn hlock run --wait 100ms db touch ran 2>errors
    wait_for_exit "$SPAWNED" 66
    assert_equal "$(<errors)" 'hlock: cannot reach the segment: its server has not answered in 2s'
    assert [ ! -e ran ]
}

@test "run's timeout does not keep it from the second of two hosts" {
    SECOND_SERVER=$("$THROWAWAY" create fsync=off)
    freeze_server
    PGCONNECT_TIMEOUT=4 hlock -S "postgresql://app@${SERVER//\//%2F},${SECOND_SERVER//\//%2F}/shop" run --wait 100ms db true
}
