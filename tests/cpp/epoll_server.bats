#!/usr/bin/env bats
# examples/epoll_server.c. Its clients are driven like shells, whose words it shares.

load ../helpers

start_server() {
    spawn epoll_server socket >started
    SERVER=$SPAWNED
    wait_until test -s started
}

connect() {
    local name
    for name; do
        open_shell "$name" socat - UNIX-CONNECT:socket
    done
}

wait_for_queue() {
    wait_for_state "[.locks[].waiters[]] | length == $1"
}

@test "clients wait in order for another process, and the loop serves others meanwhile" {
    start_server
    open_shell outsider
    connect ann bob cat
    ask outsider 'lock W db' ok
    send ann 'lock W db/1'
    wait_for_queue 1
    send bob 'lock R db'
    send bob 'unlock db'
    wait_for_queue 2
    ask cat 'lock W elsewhere' ok
    kill_shell outsider
    expect_reply ann abandoned
    refute has_replied bob
    ask ann 'unlock db/1' ok
    expect_reply bob abandoned
    expect_reply bob ok
}

@test "a client that hangs up leaves its queue, and marks what it was writing" {
    start_server
    connect ann bob cat
    ask ann 'lock W row' ok
    send bob 'lock W row'
    wait_for_queue 1
    kill_shell bob
    wait_for_queue 0
    assert_marks ''
    send cat 'lock R row'
    wait_for_queue 1
    kill_shell ann
    expect_reply cat abandoned
}

@test "a deadlock between clients is refused, and bad requests get an error" {
    start_server
    connect ann bob
    ask ann 'lock W left' ok
    ask bob 'lock W right' ok
    send ann 'lock W right'
    wait_for_queue 1
    ask bob 'lock W left' error
    assert_regex "$REPLY" deadlock
    ask bob unlock-all ok
    expect_reply ann ok
    local request
    for request in '' lock 'lock W' 'lock Z db' 'lock W ..' 'unlock db'; do
        ask bob "$request" error
    done
    send bob "$(printf '%09000d' 0)"
    wait_for_exit "$(pid_of bob)"
    ask ann unlock-all ok
    assert_idle
}

@test "out of descriptors, it takes the next client when one leaves" {
    start_server
    connect ann
    local free=0
    while [[ -e /proc/$SERVER/fd/$free ]]; do
        free=$((free + 1))
    done
    prlimit --pid "$SERVER" --nofile="$free"
    spawn socat -d -d UNIX-CONNECT:socket SYSTEM:'echo lock R row; head -n 1 >reply' 2>log
    wait_until grep -q 'successfully connected' log
    ask ann unlock-all ok
    ask ann unlock-all ok
    refute test -s reply
    kill_shell ann
    wait_until grep -qsx ok reply
}

@test "TERM ends it with a request pending, and removes the socket" {
    start_server
    open_shell outsider
    connect ann
    ask outsider 'lock W row' ok
    send ann 'lock W row'
    wait_for_queue 1
    kill -TERM "$SERVER"
    wait_for_exit "$SERVER" 0
    refute test -e socket
    ask outsider unlock-all ok
    assert_idle
}
