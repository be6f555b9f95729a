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
