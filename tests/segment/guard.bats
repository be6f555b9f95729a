#!/usr/bin/env bats
# One long waiter stands guard, and learns of deaths from inotify. time.bats has the polling that stands in for it.

load ../helpers

stands_guard() {
    grep -qs '^inotify wd:' /proc/"$(pid_of "$1")"/fdinfo/*
}

# ann holds a and b. bob, the guard, waits for a, and cat for b.
set_a_guard() {
    open_shells ann bob cat
    ask ann 'lock W a' ok
    ask ann 'lock W b' ok
    enqueue bob 'lock W a'
    wait_until stands_guard bob
    enqueue cat 'lock W b'
}

@test "of many waiters for locks and permits one stands guard, and each learns of its holder's death without polling" {
    promises guard-tells-the-others
}

@test "a guard that leaves has another take over at once" {
    promises guard-hands-over
}

@test "the guard, which does not sleep on its semaphore, is woken by an unlock" {
    promises guard-is-woken-by-an-unlock
}

@test "a guard that is killed is replaced" {
    set_a_guard
    kill_shell bob
    wait_until stands_guard cat
    kill_shell ann
    expect_reply cat abandoned
}

@test "a guard that is stopped is replaced, and when it goes on it is served like any other" {
    set_a_guard
    stop_shell bob
    wait_until stands_guard cat
    kill_shell ann
    expect_reply cat abandoned
    continue_shell bob
    expect_reply bob abandoned
}

@test "a death is noticed even if the guard dies with the holder" {
    set_a_guard
    stop_shell bob
    kill_shell ann
    kill_shell bob
    expect_reply cat abandoned
}

@test "a waiter does not rely on a guard that holds what it waits for" {
    open_shells ann bob cat
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    enqueue bob 'lock W a'
    wait_until stands_guard bob
    enqueue cat 'lock W b'
    wait_until stands_guard cat
    kill_shell bob
    expect_reply cat abandoned
}
