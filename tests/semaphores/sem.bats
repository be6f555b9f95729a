#!/usr/bin/env bats
# Semaphores through the command.
# shellcheck disable=SC2016 # the $names in single quotes are jq's

load ../helpers

# queue_for ARGUMENT...: starts `hlock sem ARGUMENT...`, and returns once it waits.
queue_for() {
    spawn hlock sem "$@"
    wait_for_state 'any(.semaphores[].waiters[]; .pid == $pid)' --argjson pid "$SPAWNED"
}

assert_value() {
    assert_equal "$(hlock sem value "$1")" "$2"
}

@test "wait takes permits for good, and post adds them" {
    hlock sem create gate 3
    hlock sem wait gate
    assert_value gate 2
    hlock sem wait gate 2
    run -1 hlock sem wait -n gate
    run -1 hlock sem wait gate -w 10ms
    hlock sem post gate
    hlock sem post gate 4
    assert_value gate 5
}

@test "a semaphore that is already there, or is not, gives exit 1" {
    local action
    hlock sem create gate 1
    run -1 hlock sem create gate 5
    assert_value gate 1
    hlock sem remove gate
    for action in wait post value remove; do
        run -1 hlock sem "$action" gate
        assert_output --partial gate
    done
}

@test "waiters are served in arrival order" {
    local pids=() pid
    hlock sem create gate 0
    for _ in 1 2 3 4; do
        queue_for wait gate
        pids+=("$SPAWNED")
    done
    for pid in "${pids[@]}"; do
        assert_state '.semaphores[0].waiters[0].pid == $pid' --argjson pid "$pid"
        hlock sem post gate
        wait_for_exit "$pid" 0
    done
    assert_value gate 0
}

@test "small requests do not pass a big one" {
    hlock sem create gate 2
    queue_for wait gate 3
    local big=$SPAWNED
    run -1 hlock sem wait -n gate
    queue_for wait gate
    hlock sem post gate
    wait_for_exit "$big" 0
    assert_state '.semaphores[0] | .value == 0 and [.waiters[].permits] == [1]'
    hlock sem post gate
    wait_for_exit "$SPAWNED" 0
}

@test "a killed waiter gives up its place and takes no permit" {
    hlock sem create gate 1
    queue_for wait gate 2
    local first=$SPAWNED
    queue_for wait gate
    kill_and_reap "$first"
    wait_for_exit "$SPAWNED" 0
    queue_for wait gate
    kill_and_reap "$SPAWNED"
    hlock sem post gate
    assert_value gate 1
    hlock check
}

@test "borrowed permits come back when their holder is killed" {
    hlock sem create gpu 3
    spawn hlock sem run --permits 2 gpu sh -c 'touch started; exec sleep 600'
    local holder=$SPAWNED
    wait_until test -e started
    assert_state '.semaphores[0] | .value == 1 and [.holders[] | [.pid, .permits]] == [[$pid, 2]]' --argjson pid "$holder"
    queue_for wait gpu 2
    kill -KILL -- "-$holder"
    wait_for_exit "$SPAWNED" 0
    assert_value gpu 1
    hlock check
}

@test "overflow, removal while someone waits, and borrowing too many each get a clear error" {
    hlock sem create full 2147483647
    run -1 hlock sem post full
    assert_output --partial 2147483647
    assert_value full 2147483647
    hlock sem create gate 2
    run -64 hlock sem run --permits 3 gate true
    assert_output --regexp 'gate.* 2|2 .*gate'
    queue_for wait gate 3
    run -1 hlock sem remove gate
    assert_output --partial "$SPAWNED"
    assert_value gate 2
}

@test "a full table names the option that enlarges it, and has room again after a removal" {
    hlock create --semaphores 1
    hlock sem create a 1
    run -71 hlock sem create b 1
    assert_output --partial --semaphores
    hlock sem remove a
    hlock sem create b 1
}

@test "names are bytes, not paths, and apart from locks and cells" {
    local name count=0
    hlock cell set a/b text
    for name in a/b a//b /a/b .. -n 'a b' "$(printf 'n%.0s' {1..255})"; do
        hlock sem create -- "$name" $((++count))
        assert_equal "$(hlock sem value -- "$name")" "$count"
    done
    hlock run -n a/b hlock sem wait -n a/b
}

@test "resize lets waiting jobs in, and after a cut running jobs keep their permits" {
    load ../helpers/runs
    start_held first sem run -j 1 gpu
    first=$WRAPPER
    start_gated second sem run gpu
    wait_for_state '.semaphores[0].waiters | length == 1'
    hlock sem resize gpu 2
    wait_for_gate second
    hlock sem resize gpu 1
    assert_state '.semaphores[0] | .size == 1 and .value == 0 and (.holders | length) == 2'
    let_go first
    wait_for_exit "$first" 0
    run -1 hlock sem run -n gpu true
    let_go second
    wait_for_exit "$WRAPPER" 0
    assert_equal "$(hlock sem value gpu)" 1
    run -1 hlock sem resize absent 1
    assert_output --partial absent
    run -64 hlock sem resize gpu -1
}

@test "list shows each semaphore, as text and as JSON" {
    hlock create
    assert_equal "$(hlock sem list --json)" '[]'
    hlock sem create $'caf\xc3\xa9\e' 0
    run -0 hlock sem run -j 3 --permits 2 gpu hlock sem list
    assert_output - <<'TEXT'
NAME        SIZE    FREE  BORROWED  WAITERS
café\x1b       0       0         0        0
gpu            3       1         2        0
TEXT
    assert_equal "$(hlock sem list --json | jq -c .)" "$(state .semaphores)"
}
