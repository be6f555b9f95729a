#!/usr/bin/env bats
# Random scripts, played on the library and on a model of the rules.
# Also on PostgreSQL.

load ../helpers

# agrees_with_the_model strangers|families [TALLY...]
agrees_with_the_model() {
    local policy
    for policy in batch fifo readers writers; do
        echo "reference $policy $TEST_SEED $(effort 2500 250) $1"
        run -0 reference "$policy" "$TEST_SEED" "$(effort 2500 250)" "$1"
        assert_some waits deadlocks timeouts cancels refusals abandoned "${@:2}"
    done
}

@test "every reply, holder, queue and mark is one that the rules allow" {
    agrees_with_the_model strangers
}

@test "the same holds in families" {
    agrees_with_the_model families ambushes
}

@test "the comparison tells one policy from another" {
    run -1 reference writers 1 100000 strangers fifo
    assert_output --partial 'mismatch at step'
}
