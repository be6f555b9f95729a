#!/usr/bin/env bats
# A seeded sample of the sweep. `make sweep-changes` and `make sweep` take more; see docs/internals/guarantees.md.

load ../helpers

setup() {
    common_setup
    if nm --dynamic "$BUILD/libhlock.so" | grep -q '__[at]san_'; then
        skip "the sweep is of the build that ships, not of one with sanitizers"
    fi
    skip_unless "needs x86-64, and leave to use ptrace" sweep --can-trace
}

# sample PREFIX...
sample() {
    sweep --sample $((8 * ${TEST_EFFORT:-1})) --seed "${TEST_SEED:-1}" "$ROOT/tests/crashes/sweep.scenarios" "$@"
}

@test "killed or stopped while locking" {
    sample lock-
}

@test "killed or stopped while unlocking, converting or handing over" {
    sample unlock- convert- hand-over-
}

@test "killed or stopped while recovering or repairing" {
    sample recover- repaired
}

@test "killed or stopped while opening, closing or looking at owners, families and segments" {
    sample owner- family- segment- snapshot
}

@test "killed or stopped while using a semaphore or a cell" {
    sample sem- cell-
}

@test "killed or stopped while growing a table, migrating a segment or standing guard" {
    sample grow- migrate guard-
}

@test "a scenario that does not play as written fails the sweep" {
    printf '%s\n' 'scenario wrong' 'ann lock R db' '* victim lock R db -> waits' >wrong.scenarios
    run -1 sweep wrong.scenarios
    assert_output --partial "line 3"
}
