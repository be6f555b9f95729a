#!/usr/bin/env bats
# The stress test with threads for workers, where ThreadSanitizer can see every access.

load ../helpers

@test "threads with an owner each exclude one another as processes do" {
    for policy in batch fifo readers writers; do
        run -0 stress --threads --policy "$policy" --seed "$TEST_SEED" --rounds $((500 * TEST_EFFORT)) --wild \
            grants waits deadlocks checks
        assert_some grants waits deadlocks checks
    done
}

@test "threads share tables too small for them" {
    run -0 stress --threads --seed "$TEST_SEED" --rounds $((500 * TEST_EFFORT)) --wild --tiny grants waits full
    assert_some grants waits full
}
