#!/usr/bin/env bats
# Reconnecting, with several hosts in the name.

load ../helpers
load ../helpers/server

# on_second FUNCTION [ARGUMENT...]
on_second() {
    SERVER=$SECOND_SERVER "$@"
}

# second_shows VALUE COLUMNS: in the view of the test's segment.
second_shows() {
    on_second sql_is "$1" "SELECT $2 FROM hlock.locks WHERE segment = '${TEST_SEGMENT##*#}'"
}

list_both_hosts() {
    export HLOCK_SEGMENT="postgresql://app@${SERVER//\//%2F},${SECOND_SERVER//\//%2F}/shop#${TEST_SEGMENT##*#}"
}

has_tried_twice() {
    (($(grep -c 'application_name=wanderer' "$SECOND_SERVER/log") >= 2))
}

@test "a first host that falls silent does not keep a client from a standby that is promoted later" {
    hlock create --grace 1m
    SECOND_SERVER=$(server standby log_connections=on)
    list_both_hosts
    PGCONNECT_TIMEOUT=3600 open_shells ann
    ask ann 'lock W db' ok
    wait_until second_shows db path
    stop_shell ann
    end_backend_of ann
    freeze_server
    continue_shell ann
    wait_until grep -q 'user=app' "$SECOND_SERVER/log"
    on_second sql_is t 'SELECT pg_promote()'
    ask ann 'convert R db' ok
    second_shows t connected
}

@test "another primary, which never had the session, is not taken for its server" {
    hlock create --grace 1m
    SECOND_SERVER=$("$THROWAWAY" create fsync=off log_connections=on)
    hlock create "$(on_second server uri)#${TEST_SEGMENT##*#}"
    list_both_hosts
    PGAPPNAME=wanderer open_shells ann
    ask ann 'lock W db' ok
    server stop
    wait_until has_tried_twice
    server start
    ask ann 'convert R db' ok
    assert_holders db ann:R
}

@test "a client whose connection is cut goes back to its server, and not to a copy that has been promoted" {
    hlock create --grace 5m
    SECOND_SERVER=$(server standby)
    list_both_hosts
    open_shells ann
    ask ann 'lock W db' ok
    wait_until second_shows db path
    on_second sql_is t 'SELECT pg_promote()'
    end_backend_of ann
    ask ann 'convert R db' ok
    sql_is t "SELECT connected FROM hlock.locks WHERE segment = '${TEST_SEGMENT##*#}'"
    second_shows f connected
}

# This one leaves the server unable to commit, so it comes last.
@test "a waiter that holds nothing, and so commits nothing, still leaves a primary that has been deposed" {
    hlock create --grace 4s
    SECOND_SERVER=$(server standby)
    list_both_hosts
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    stop_shell ann
    sql "ALTER SYSTEM SET synchronous_standby_names = '*'"
    reload
    wait_until second_shows 2 'count(*)'
    on_second sql_is t 'SELECT pg_promote()'
    wait_until second_shows t 'bool_or(connected)'
}
