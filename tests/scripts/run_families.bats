#!/usr/bin/env bats
# Runs inside runs, and `hlock sem run`.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

@test "a script under a lock can take it again, unless it leaves the family" {
    hlock run db hlock run -n db hlock run -n -s db/orders true
    run -1 hlock run db env -u HLOCK_OWNER hlock run -n db true
    run -1 hlock run db hlock run other env -u HLOCK_OWNER hlock run -n db true
    assert_idle
}

@test "parallel children still exclude each other" {
    write_gate
    spawn hlock run db sh -c 'hlock run db ./gate first & ./gate go hlock run --label second db true; wait'
    local outer=$SPAWNED
    wait_for_gate first
    wait_for_gate go
    let_go go
    wait_for_waiter db "$COMMAND"
    let_go first
    wait_for_exit "$outer" 0
}

@test "-x inside -U is an upgrade: it waits for readers, ahead of an earlier writer" {
    start_held reader run -s db
    spawn hlock run -U db ./gate upgrader hlock run --label inner -x db sh -c 'echo inner >>order'
    wait_for_gate upgrader
    spawn hlock run --label writer db sh -c 'echo writer >>order'
    wait_for_waiter db "$SPAWNED"
    let_go upgrader
    wait_for_waiter db "$COMMAND"
    assert_waiters db "inner:W writer:W"
    let_go reader
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(xargs <order)" "inner writer"
}

@test "two scripts that nest in opposite orders get 75 and the cycle" {
    write_gate
    spawn hlock run a ./gate one hlock run b true
    local one=$SPAWNED
    spawn hlock run b ./gate two sh -c 'exec hlock run -E 9 a true 2>message'
    local two=$SPAWNED
    wait_for_gate two
    wait_for_gate one
    let_go one
    wait_for_waiter b "$COMMAND"
    let_go two
    wait_for_exit "$two" 75
    wait_for_exit "$one" 0
    assert_regex "$(<message)" "deadlock.*\\b$one\\b"
    assert_idle
}

@test "a family holds through another segment and back, and through sem run" {
    hlock run db hlock run -S "$HLOCK_SEGMENT-other" db hlock run -S "$HLOCK_SEGMENT" -n db true
    hlock run db hlock sem run -j 1 gpu hlock run -n db true
}

@test "a run whose parent has ended joins its grandparent" {
    write_gate
    echo './gate orphan hlock run -n db touch joined &' >middle
    spawn hlock run db sh -c 'hlock run other sh middle; ./gate outer'
    wait_for_gate outer
    wait_for_gate orphan
    let_go orphan
    wait_until has_ended "$COMMAND"
    assert [ -e joined ]
}

@test "a stale or senseless HLOCK_OWNER gives nobody's locks away" {
    local stale token
    stale=$(hlock run db printenv HLOCK_OWNER)
    start_held holder run db
    for token in "$stale" '' ::: 'not a token' "$(printf '%05000d' 0)"; do
        HLOCK_OWNER=$token run -1 hlock run -n db true
        HLOCK_OWNER=$token hlock run -n other true
    done
}

@test "nesting past the limit is refused, and unwinds" {
    local words=()
    for _ in {1..40}; do
        words+=(hlock run db)
    done
    run -71 "${words[@]}" true
    assert_output --partial 32
    assert_idle
}

@test "sem run -j lets that many in, and the rest follow in order" {
    start_held one sem run -j 2 gpu
    local first=$WRAPPER
    start_held two sem run -j 9 gpu
    assert_state "[.semaphores[0].holders[].pid] | sort == ([$first, $WRAPPER] | sort)"
    run -1 hlock sem run -n gpu true
    run -8 hlock sem run -w 10ms -E 8 gpu true
    start_gated big sem run --permits 2 gpu
    wait_for_state '.semaphores[0].waiters | length == 1'
    spawn hlock sem run gpu -c 'exit 4'
    wait_for_state '.semaphores[0].waiters | length == 2'
    let_go one
    wait_for_exit "$first" 0
    assert_state '.semaphores[0].waiters | length == 2'
    let_go two
    wait_for_gate big
    let_go big
    wait_for_exit "$SPAWNED" 4
    assert_state '.semaphores[0].value == 2'
}

@test "sem run keeps its permit while the command lives, even if the wrapper is killed" {
    start_held job sem run -j 1 gpu
    kill_and_reap "$WRAPPER"
    run -1 hlock sem run -n gpu true
    let_go job
    run -137 hlock sem run gpu sh -c 'kill -KILL $$'
    assert_state '.semaphores[0].value == 1'
    assert_idle
}

@test "sem run passes on the mark of the lock around it" {
    run -137 hlock run db sh -c 'kill -KILL $$'
    run -0 hlock run db hlock sem run -j 1 gpu printenv HLOCK_ABANDONED
    assert_output 1
}

@test "sem run refuses what can never be served" {
    run -1 hlock sem run gpu true
    assert_output --partial -- "-j"
    run -64 hlock sem run -j 0 gpu true
    run -64 hlock sem run -j 2 --permits 3 gpu true
    run -64 hlock sem run -j 2 '' true
    run -64 hlock sem run -j 2 gpu
    assert_state '.semaphores == []'
    run -69 hlock sem run -j 2 gpu no-such-command
    run -64 hlock sem run --permits 3 gpu true
    assert_state '.semaphores[0].value == 2'
}
