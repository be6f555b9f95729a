#!/usr/bin/env bats
# A 64-bit time_t on a 32-bit machine. Given that timespec, the old futex call reads every short nap as none at all.

load ../helpers

@test "one that waits for a stuck latch sleeps, and does not spin" {
    open_shell ann
    ask ann 'lock W db' ok
    spawn promises stop-in-the-latch >stuck.out
    wait_until grep -qx ready stuck.out
    QEMU_STRACE=1 run -0 --separate-stderr hlock shell <<<'lock W db 1s'
    assert_output --regexp '^timeout .*latch'
    # The naps grow to 64 ms, and a slow machine can only make them fewer.
    # shellcheck disable=SC2154 # run sets it
    run -0 grep -c ' futex' <<<"$stderr"
    assert [ "$output" -lt 100 ]
}
