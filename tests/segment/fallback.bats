#!/usr/bin/env bats
# Sleeping where the C library has no sem_clockwait, forced by -DHLOCK_WITHOUT_SEM_CLOCKWAIT.

load ../helpers
load ../helpers/waking

FALLBACK=$BUILD/tests/fallback

# on_fallback PROGRAM ARGUMENT...
on_fallback() {
    assert_regex "$(LD_LIBRARY_PATH=$FALLBACK ldd "$(command -v "$1")")" "$FALLBACK/libhlock.so"
    LD_LIBRARY_PATH=$FALLBACK "$@"
}

@test "the forced build does not know sem_clockwait" {
    for file in hlock libhlock.so.1; do
        run -0 nm --dynamic --undefined-only "$FALLBACK/$file"
        assert_line --partial sem_timedwait
        refute_line --partial sem_clockwait
    done
}

@test "it and the usual build wake each other" {
    assert_wakes "$HLOCK" "$FALLBACK/hlock" sem_timedwait
    assert_wakes "$FALLBACK/hlock" "$HLOCK" sem_clockwait
}

@test "its workers and those of the usual build exclude each other" {
    assert_workers_agree "$HLOCK" "$FALLBACK/hlock"
}

@test "a waiter notices a death, which posts nothing" {
    open_shell ann
    open_shell bob "$FALLBACK/hlock" shell --label bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    kill_shell ann
    expect_reply bob abandoned
}

@test "every kind of wait times out, and not early, even if the wall clock leaps ahead of each sleep" {
    on_fallback promises wall-clock-leaps
}

@test "a waiter sleeps, and does not spin" {
    hlock sem create gate 0
    run -1 strace -f -e trace=futex -o calls "$FALLBACK/hlock" sem wait -w 300ms gate
    # Nobody has borrowed, so it has no death to watch for. A slow machine can only make its sleeps fewer.
    run -0 grep -c FUTEX_CLOCK_REALTIME calls
    assert [ "$output" -lt 10 ]
}

@test "a stream of signals neither ends a wait nor stretches it" {
    on_fallback promises signals-and-timeouts
}

@test "signals do not cost a waiter its place for a lock" {
    on_fallback promises signals-and-lock-order
}

@test "signals do not cost a waiter its place for a permit" {
    on_fallback promises signals-and-permit-order
}
