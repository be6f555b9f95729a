#!/usr/bin/env bats
# When `hlock run` leaves a mark, and what it says of one.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

leave_mark() {
    run -137 hlock run -- "$1" sh -c 'kill -KILL $$'
}

@test "under -c, a child that crashes leaves a mark with dash as with bash" {
    need_command dash
    printf '#!/bin/sh\nulimit -c 0; kill -$1 $$\n' >crash
    chmod +x crash
    local shell name
    for shell in dash bash; do
        for name in ILL ABRT BUS FPE KILL SEGV; do
            SHELL=/bin/$shell run "-$((128 + $(kill -l "$name")))" hlock run db -c "./crash $name"
            run -0 hlock run --repair db printenv HLOCK_ABANDONED
        done
    done
}

@test "a script that reports a crash leaves a mark without -c too, and frees the lock as it exits" {
    write_gate
    run -137 hlock run db sh -c './gate daemon >/dev/null 2>&1 3>&- & exit 137'
    wait_for_gate daemon
    run -0 hlock run -n db printenv HLOCK_ABANDONED
}

@test "--if-abandoned fail names the mark, runs nothing and exits 65" {
    hlock run --if-abandoned fail db true
    run -1 hlock run --mark failure db/orders false
    run -65 hlock run -q --if-abandoned fail --mark failure --also R:db logs touch ran
    assert_output --regexp "^hlock: giving up 'db': .*mark on 'db/orders'.*hlock repaired db/orders$"
    assert [ ! -e ran ]
    assert_marks db/orders
    hlock run --if-abandoned warn db true
    run -64 hlock run --if-abandoned stop db true
    run -64 hlock run --if-abandoned fail --repair db true
}

@test "under -c, the statuses of a graceful trap leave none" {
    local code
    for code in 1 129 130 131 133 138 141 143; do
        run "-$code" hlock run db -c "exit $code"
    done
    assert_idle
}

@test "--mark failure marks after any status but 0, unless nothing ran" {
    hlock run --mark failure fine true
    run -69 hlock run --mark failure absent no-such-command
    run -1 hlock run --mark death default false
    run -1 hlock run --mark failure --also R:read failed false
    assert_marks failed
}

@test "--mark never leaves none, whatever is killed, and still tells of one" {
    run -137 hlock run --mark never db sh -c 'kill -KILL $$'
    start_held first run --mark never db
    kill_and_reap "$WRAPPER"
    let_go first
    start_held second run --mark never db
    kill -KILL -- "-$WRAPPER"
    run -1 hlock run db printenv HLOCK_ABANDONED
    leave_mark db
    run -0 hlock run --mark never db printenv HLOCK_ABANDONED
}

@test "--mark refuses what it cannot do" {
    run -64 hlock run --mark always db true
    assert_output --partial "death, failure or never"
    run -64 hlock run -s --mark failure db true
    assert_output --partial "needs a W lock"
}

@test "the warning names the marked paths, above or below, and what to type" {
    leave_mark db/orders
    run -0 hlock run --verbose db/orders/17 true
    assert_line --regexp "mark on 'db/orders',.*type: hlock repaired db/orders$"
    run -0 hlock run --verbose --also R:db other true
    assert_line --regexp "mark on 'db/orders',.*type: hlock repaired db/orders$"
    leave_mark db/a
    leave_mark db/b
    leave_mark db/c
    leave_mark dbx
    run -0 hlock -S "$HLOCK_SEGMENT" run --verbose db true
    assert_line --regexp "on 'db/a', 'db/b', 'db/c' and 1 more,.*type: hlock -S $HLOCK_SEGMENT repaired db$"
}

@test "what it says to type works, whatever the path holds" {
    local path
    for path in "it's \$(here)" -n $'two\nlines \\n\'s' $'\xff*'; do
        leave_mark "$path"
        run -0 hlock run --verbose -- "$path/below" true
        bash -c "$(sed -n 's/.*type: //p' <<<"$output")"
        assert_idle
    done
}

@test "a repair below the mark says that it stays, on a terminal or not" {
    leave_mark data
    run -0 hlock run --repair data/orders true
    assert_output --regexp "leaves the mark above it, on 'data'.*type: hlock repaired data$"
    run -0 hlock run -q --repair data/orders true
    assert_output ''
    run -0 hlock run --repair data true
    assert_output ''
    assert_idle
}
