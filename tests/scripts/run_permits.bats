#!/usr/bin/env bats
# What `hlock sem run` tells its command and its user.
# shellcheck disable=SC2016 # the commands expand their own variables
# Also on PostgreSQL.

load ../helpers
load ../helpers/runs

# The usual short grace would end a job whenever the machine is busy.
setup() {
    common_setup
    ! on_postgresql || hlock create --grace 1m
}

# start_numbered NAME OPTION...: leaves its HLOCK_SLOT in NAME.slot.
start_numbered() {
    start_held "$1" sem run "${@:2}" gpu sh -c 'echo "$HLOCK_SLOT" >"$2.slot"; exec "$@"' sh
}

@test "HLOCK_SLOT has the lowest numbers that are free, and a killed job's come back" {
    start_numbered a -j 5
    start_numbered b
    local second=$WRAPPER
    start_numbered c --permits 2
    assert_equal "$(cat a.slot b.slot c.slot | xargs)" "0 1 2,3"
    wait_until leads_session "$(supervisor_of "$second")"
    kill -KILL -- "-$second"
    run -0 hlock sem run --permits 2 gpu printenv HLOCK_SLOT
    assert_output 1,4
}

@test "HLOCK_SLOT passes through run, and is unset for permits by the thousand" {
    run -0 hlock sem run -j 1 gpu hlock run db printenv HLOCK_SLOT
    assert_output 0
    HLOCK_SLOT=7 run -1 hlock sem run -j 2000000 --permits 1000000 memory printenv HLOCK_SLOT
    assert_output ''
}

@test "a -j that is not the semaphore's size gets a warning" {
    run -0 hlock sem run -j 2 gpu hlock sem run -j 2 gpu true
    assert_output ''
    run -0 hlock sem run -j 4 gpu true
    assert_output --regexp "'gpu' has 2 permits, so -j 4 is ignored.*sem resize"
    run -0 hlock sem run -q -j 4 gpu true
    assert_output ''
}

@test "a nested job that only its ancestor can serve says so at once, and goes on waiting" {
    write_gate
    spawn hlock sem run -j 1 build sh -c 'hlock run db hlock sem run build touch ran 2>said & ./gate outer'
    wait_for_gate outer
    wait_for_state '.semaphores[0].waiters != []'
    assert_regex "$(<said)" "'build'.*pid $SPAWNED\\b"
    let_go outer
    wait_until test -e ran
}

@test "one that a stranger's permit can serve says nothing, unless that one is stuck alike" {
    write_gate
    spawn hlock sem run -j 2 build ./gate first sh -c 'hlock sem run build true 2>first.said'
    spawn hlock sem run -j 2 build ./gate second sh -c 'hlock sem run build true 2>second.said'
    wait_for_gate first
    wait_for_gate second
    let_go first
    wait_for_state '.semaphores[0].waiters | length == 1'
    let_go second
    wait_for_state '.semaphores[0].waiters | length == 2'
    assert_equal "$(<first.said)" ''
    assert_regex "$(<second.said)" "'build'.*pid $SPAWNED\\b"
}
