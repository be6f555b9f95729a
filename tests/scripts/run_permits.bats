#!/usr/bin/env bats
# What `hlock sem run` tells its command and its user.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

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
