#!/usr/bin/env bats
# A dozen processes against an oracle: no violation, no hang, no false deadlock and no leak.
# Also on PostgreSQL.

load ../helpers

# under_each_policy "TALLY ..." OPTION...
under_each_policy() {
    local policy tallies
    read -ra tallies <<<"grants waits checks $1"
    for policy in batch fifo readers writers; do
        echo "stress --policy $policy --seed $TEST_SEED ${*:2} ${tallies[*]}"
        run -0 stress --policy "$policy" --seed "$TEST_SEED" "${@:2}" "${tallies[@]}"
        assert_some "${tallies[@]}"
    done
}

@test "workers that cannot deadlock are never told that they have" {
    under_each_policy 'refusals timeouts updates' --rounds "$(effort 500 30)"
}

@test "workers that lock in any order are refused rather than left hanging" {
    under_each_policy deadlocks --rounds "$(effort 300 16)" --wild
}

@test "full tables refuse requests and lose nothing" {
    need_shared_memory 'table sizes'
    under_each_policy full --rounds $((300 * TEST_EFFORT)) --wild --tiny
}

@test "siblings exclude one another under their parent's W" {
    under_each_policy deadlocks --rounds "$(effort 200 16)" --wild --family
}

@test "kill storm: survivors go on, torn data is always marked, and no deadlock is invented" {
    under_each_policy 'recoveries abandoned' --kills "$(effort 150 10)"
}

@test "kill storm: the same with deadlocks and full tables" {
    need_shared_memory 'table sizes'
    under_each_policy 'recoveries full' --kills $((100 * TEST_EFFORT)) --wild --tiny
}

@test "kill storm: the same among siblings" {
    under_each_policy recoveries --kills "$(effort 60 6)" --wild --family
}

@test "the oracle catches a worker whose locks exclude nobody" {
    run -1 stress --rogue --rounds 100000
    assert_output --partial violation
}
