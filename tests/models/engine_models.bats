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
