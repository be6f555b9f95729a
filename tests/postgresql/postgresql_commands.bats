#!/usr/bin/env bats
# What the commands, and SQL, show and do that is particular to a segment on PostgreSQL.

load ../helpers
load ../helpers/server

@test "holders are shown with their host, in dump, JSON and refusals" {
    open_shells ann bob
    ask ann 'lock W db' ok
    local named
    named="pid $(pid_of ann) on $HOSTNAME (ann)"
    ask bob 'trylock R db/orders' busy
    assert_equal "$REPLY" "busy would have to wait for R on 'db/orders', at 'db': $named holds W"
    run -0 hlock dump
    assert_output --partial "$named"
    assert_state ".grace_ns == 1e10 and (.locks[0].holders[0] | .host == \"$HOSTNAME\" and (.disconnected | not))"
    run -1 hlock destroy
    assert_output --partial "$named"
}

@test "the view shows holders and waiters to a role that may read only it" {
    open_shells ann bob
    ask ann $'lock W db/caf\xe9' ok
    enqueue bob 'lock R db'
    sql 'CREATE ROLE onlooker LOGIN' 'GRANT USAGE ON SCHEMA hlock TO onlooker' 'GRANT SELECT ON hlock.locks TO onlooker'
    run -0 sql_as onlooker shop "SELECT path, mode, granted, place, label, pid, host, connected FROM hlock.locks
        WHERE segment = '${TEST_SEGMENT##*#}' ORDER BY path, place DESC"
    assert_output "db|IW|t||ann|$(pid_of ann)|$HOSTNAME|t
db|R|f|1|bob|$(pid_of bob)|$HOSTNAME|t
db/caf\\351|W|t||ann|$(pid_of ann)|$HOSTNAME|t"
}

@test "create takes a grace within its limits, and warns of options that have no effect" {
    run -0 hlock create --grace 1m --policy fifo
    assert_output ''
    assert_state '.grace_ns == 6e10 and .policy == "fifo"'
    run -1 hlock create
    for grace in 0 49ms 25h; do
        run -64 hlock create --force --grace "$grace"
    done
    run -0 hlock create --force --locks 10
    assert_output --partial 'only --policy and --grace have any effect'
    run -0 hlock create "${TEST_SEGMENT##*#}" --grace 1s
    hlock destroy "${TEST_SEGMENT##*#}"
    assert_output --partial 'no effect in shared memory'
}

@test "list shows the segments of the database that is named" {
    sql 'CREATE DATABASE listed OWNER app'
    local uri
    uri=$(server uri app listed)
    run -0 hlock -S "$uri" list --json
    assert_output '[]'
    hlock create "$uri#b" --policy fifo
    hlock create "$uri#a"
    run -0 hlock -S "$uri" list --json
    assert_equal "$(jq -r '.[] | "\(.name) \(.policy)"' <<<"$output")" "$uri#a batch"$'\n'"$uri#b fifo"
}

@test "a forced destroy turns everyone out, and keeps the name from use until they have gone" {
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    hlock destroy --force
    expect_reply bob error
    assert_regex "$REPLY" 'has been destroyed'
    run -66 hlock run db true
    assert_output --partial "still in use by pid $(pid_of ann)"
    send ann quit
    send bob quit
    wait_until hlock run db true
    hlock destroy
    sql_is 0 "SELECT count(*) FROM hlock.segments WHERE name = '${TEST_SEGMENT##*#}'"
}

@test "metrics count what happened" {
    open_shells ann bob
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    ask bob 'trylock W a' busy
    ask bob 'lock W a 1ms' timeout
    enqueue ann 'lock W b'
    ask bob 'lock W a' deadlock
    close_shell bob
    expect_reply ann ok
    run -0 hlock metrics
    for counter in grants:3 waits:3 busy:1 timeouts:1 deadlocks:1; do
        assert_line --regexp "^hlock_[a-z_]*${counter%:*}[a-z_]*_total\\{segment=\"$HLOCK_SEGMENT\"\\} ${counter#*:}\$"
    done
}

@test "check finds holds that conflict, and a waiter that nobody is in the way of" {
    open_shells ann bob cat
    ask ann 'lock R db' ok
    ask bob 'lock R db/orders' ok
    enqueue cat 'lock W db'
    hlock check
    local owner
    owner="(SELECT id FROM hlock.owners WHERE pid = $(pid_of bob))"
    sql "UPDATE hlock.holds SET rights = 31 WHERE owner = $owner"
    run -1 hlock check
    assert_output --partial "hold conflicting modes on 'db'"
    sql 'DELETE FROM hlock.holds'
    run -1 hlock check
    assert_output --partial "waits for 'db' with nobody in its way"
}

@test "trace, experiment and lock refuse, and say why" {
    hlock create
    run -66 hlock trace
    assert_output --partial 'only shared memory can be traced'
    run -66 hlock experiment table
    assert_output --partial 'experiment table works only on a segment in shared memory'
    run -66 hlock lock 9 db 9</dev/null
    assert_output --partial 'lock works only on a segment in shared memory'
}

@test "create --if-missing warns of another grace" {
    hlock create --force --grace 2s
    run -0 hlock create --if-missing --grace 2s
    assert_output ''
    run -0 hlock create --if-missing --grace 3s
    assert_output --partial 'keeps --grace 2000ms, not 3000ms'
}
