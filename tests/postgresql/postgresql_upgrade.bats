#!/usr/bin/env bats
# The first client of this release upgrades the schema under those of 1.1.0. postgresql_faults.bats has a mixed fleet.

load ../helpers
load ../helpers/server

# open_old_shells NAME...
open_old_shells() {
    local name
    for name; do
        open_shell "$name" hlock-1.1.0 shell --label "$name"
    done
}

is_upgraded() {
    sql_is t "SELECT to_regprocedure('hlock.revision()') IS NOT NULL"
}

token_from() {
    "$1" run tokens printenv HLOCK_FENCE
}

@test "old clients hold and wait through the upgrade, and then old and new exclude each other" {
    use_database rolling
    hlock-1.1.0 create --grace 1m
    open_old_shells ann bob
    ask ann 'lock W db' ok
    send bob 'lock W db'
    wait_until sql_is 1 'SELECT count(*) FROM hlock.locks WHERE NOT granted'
    local tokens=("$(token_from hlock-1.1.0)")
    refute is_upgraded

    open_shells cat
    assert is_upgraded
    enqueue cat 'lock W db'
    open_old_shells dan
    enqueue dan 'lock W db'
    end_backend_of bob
    ask ann 'unlock db' ok
    expect_reply bob ok
    ask bob 'unlock db' ok
    expect_reply cat ok
    assert_waiting dan
    ask cat 'unlock db' ok
    expect_reply dan ok
    tokens+=("$(token_from hlock)" "$(token_from hlock-1.1.0)")
    assert [ "${tokens[0]}" -lt "${tokens[1]}" ]
    assert [ "${tokens[1]}" -lt "${tokens[2]}" ]
    assert_equal "$(hlock-1.1.0 dump --json | jq -r '.locks[].holders[].label')" dan
    hlock check
}

@test "1.1.0 works on a schema that this release made, and each sees the other's dead writers" {
    hlock create --grace 100ms
    open_old_shells ann bob
    open_shells cat dan
    ask ann 'lock W old' ok
    ask cat 'lock W new' ok
    kill_shell ann
    kill_shell cat
    ask bob 'lock R new' abandoned
    ask dan 'lock R old' abandoned
    hlock-1.1.0 destroy --force
}

@test "an upgrade that waits for a dump keeps nobody else waiting" {
    use_database dumped
    open_old_shells ann
    begin_transaction 'LOCK hlock.marks IN ACCESS SHARE MODE'
    spawn hlock run new true
    local upgrader=$SPAWNED
    wait_until sql_is 2 "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    ask ann 'lock W db' ok
    refute is_upgraded
    end_transaction
    wait_for_exit "$upgrader" 0
}

@test "a member of the tables' role may upgrade them, and a later revision is left as it is" {
    use_database revised
    hlock-1.1.0 create
    sql 'CREATE ROLE deputy LOGIN IN ROLE app'
    hlock -S "$(server uri deputy revised)" run db true
    sql_is app "SELECT DISTINCT proowner::regrole FROM pg_proc WHERE pronamespace = 'hlock'::regnamespace"
    sql "CREATE OR REPLACE FUNCTION hlock.revision() RETURNS integer LANGUAGE sql AS 'SELECT 99'"
    hlock run db true
    sql_is 99 'SELECT hlock.revision()'
}
