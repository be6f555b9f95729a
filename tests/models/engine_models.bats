#!/usr/bin/env bats
# The engine's protocols, model-checked. Each planted bug shows that its model can fail.

load ../helpers

# The owners' runs are finite and have no progress label, so any endless run is a counterexample.
verify() {
    check_model "$1" safety pass -DDEATHS=0
    check_model "$1" safety pass -DDEATHS=1
    check_model "$1" progress pass -DDEATHS=1
}

# catches MODEL BUG DEATHS WHAT
catches() {
    MODEL_CFLAGS=-O0 check_model "$1" safety counterexample "-D$2" "-DDEATHS=$3"
    assert_output --partial "pan:1: $4"
}

@test "the latch excludes, forgets nobody and survives a death" {
    verify latch
}

@test "the latch's model catches planted bugs" {
    catches latch BUG_STEAL_BLINDLY 1 'assertion violated'
    catches latch BUG_NO_REBUILD 1 'assertion violated'
    catches latch BUG_FORGET_SLEEPERS 0 'invalid end state'
    catches latch BUG_IGNORE_DELEGATION 0 'assertion violated'
    catches latch BUG_FLAG_FIRST 0 'assertion violated'
    catches latch BUG_CLEAR_FLAG_LAST 0 'assertion violated'
}

@test "the fast path and its revocation exclude, report, and leave marks" {
    verify fast_path
}

@test "the fast path's model catches planted bugs" {
    catches fast_path BUG_GATE_LEFT_OPEN 0 ''
    catches fast_path BUG_LEASE_LEFT_OPEN 0 'invalid end state'
    catches fast_path BUG_SILENT_LEASE 0 'invalid end state'
    catches fast_path BUG_RELEASE_BEFORE_MARK 1 'assertion violated'
}

@test "sleeping and waking lose no wake-up, and an offer leaves no mark" {
    verify wake
}

@test "the model of sleeping and waking catches planted bugs" {
    catches wake BUG_BLIND_WITHDRAWAL 0 'invalid end state'
    catches wake BUG_MARK_OFFERS 1 'assertion violated'
    catches wake BUG_STAY_NUDGED 0 'invalid end state'
    catches wake BUG_SILENT_WITHDRAWAL 0 'invalid end state'
    catches wake BUG_SLEEP_FOR_EVER 1 'invalid end state'
}

@test "the guard hears every answer and death, and always has a successor" {
    check_model guard safety pass -DDEATHS=0
    # With three sleepers, a death makes too many states for a quick test.
    check_model guard safety pass -DDEATHS=1 -DN=2
    check_model guard progress pass -DDEATHS=1 -DN=2
}

@test "the guard's model catches planted bugs" {
    catches guard BUG_POST_ONLY 0 'assertion violated'
    catches guard BUG_NO_FIRST_PATROL 0 'assertion violated'
    catches guard BUG_ONLY_GUARDS_HAND_OVER 0 'assertion violated'
    catches guard BUG_TRUST_THE_DEAD 1 'assertion violated'
}

@test "a tethered owner is dead only once its process and its heirs have gone, and the guard hears of that" {
    check_model tether safety pass
}

@test "the tether's model catches planted bugs" {
    for bug in BUG_TETHER_READ_FIRST BUG_HANDED_OUT_EARLY BUG_NO_WATCH BUG_WATCH_AFTER_PROBING; do
        catches tether "$bug" 1 'assertion violated'
    done
}

@test "permit leases never lend too many, and give way to a waiter" {
    verify permits
}

@test "the model of permit leases catches planted bugs" {
    catches permits BUG_BLIND_BORROWING 0 'assertion violated'
    catches permits BUG_NO_REVOCATION 0 'invalid end state'
    catches permits BUG_SILENT_RETURN 0 'invalid end state'
    catches permits BUG_DEAD_KEEP_LEASES 1 'invalid end state'
}
