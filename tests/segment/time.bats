#!/usr/bin/env bats
# Clocks, signals, how waiters sleep, and a process that is stopped inside the library. tests/segment/programs/promises/time.c
# waits for a lock, a conversion, a sibling, a permit and a post.

load ../helpers

stick_the_latch() {
    spawn promises stop-in-the-latch >stuck.out
    wait_until grep -qx ready stuck.out
    STUCK=$(head -n 1 stuck.out)
}

@test "steps of the wall clock, either way, change no timeout" {
    promises wall-clock-steps
}

@test "the library can neither read the wall clock nor sleep by it, other than by naming it" {
    run -0 nm --dynamic --undefined-only "$BUILD/libhlock.so"
    assert_line --regexp ' sem_clockwait'
    # A condition variable has its clock named when it is made.
    assert_line --regexp ' pthread_condattr_setclock'
    run -0 grep -v ' pthread_cond_timedwait' <<<"$output"
    refute_line --regexp ' (time|gettimeofday|timespec_get|ftime|[a-z_]*_timed[a-z]*)(@|$)'
}

@test "a stream of signals neither ends a wait nor stretches it" {
    promises signals-and-timeouts
}

@test "a stream of signals does not keep a segment from being made" {
    promises signals-and-creation
}

@test "signals do not cost a waiter its place for a lock" {
    promises signals-and-lock-order
}

@test "signals do not cost a waiter its place for a permit" {
    promises signals-and-permit-order
}

@test "while a process is stopped with the latch, timeouts expire, unlocks go through and dump names it" {
    open_shells ann bob
    ask ann 'lock W db' ok
    hlock cell set config 7
    hlock sem create gpu 0
    stick_the_latch
    ask bob 'trylock W db' busy
    ask bob 'lock W db 20ms' timeout
    run -1 hlock sem wait -w 20ms gpu
    assert_equal "$(hlock cell get config)" 7
    run -0 hlock dump
    assert_output --regexp "\\b$STUCK\\b"
    send bob 'lock W db'
    ask ann 'unlock db' ok
    close_shell ann
    open_shell cat
    kill -KILL "$STUCK"
    expect_reply bob ok
    run -0 hlock check
}

@test "while a stuck latch keeps a dead child's mark from being set, its parent is not told that all is well" {
    promises convert-before-a-childs-mark-is-set
}

@test "one that waits for a stuck latch looks at it less and less often" {
    open_shell ann
    ask ann 'lock W db' ok
    stick_the_latch
    promises latch-sleeper-backs-off
}

@test "without inotify, the first waiter for each mode watches closely, however far back it stands, and the rest doze" {
    promises first-of-each-mode-watches
}

@test "when the head of a queue does not come for a free lock, the one that dozed behind it takes up the watch" {
    promises silent-head-is-watched
}

@test "when a batch's waker makes only some of its posts, the front of the batch wakes those who doze" {
    promises lost-posts-are-made-up
}

@test "a forced destroy does not wait for a process that is stopped with the latch, and frees those that do" {
    open_shells ann bob
    ask ann 'lock W db' ok
    stick_the_latch
    send bob 'lock W db'
    run -0 hlock destroy --force
    expect_reply bob error
    assert_regex "$REPLY" destroyed
}

@test "a try-lock of a free path succeeds in a crowd" {
    promises free-in-a-crowd
}

@test "a try-lock of a free path succeeds beside a semaphore that is being polled" {
    promises free-beside-a-polled-semaphore
}

@test "a try-lock of a free path succeeds beside snapshots and checks of a large table" {
    promises free-beside-snapshots-and-checks
}
