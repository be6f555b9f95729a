#!/usr/bin/env bats
# The test machinery itself: a runner or a helper that cannot fail would hide everything else.

load ../helpers

# suite NAME BODY...: writes a bats file with one test for each body.
suite() {
    local name=$1 body number=0
    shift
    mkdir -p suites
    echo "load '$ROOT/tests/helpers'" >"suites/$name.bats"
    for body; do
        printf '@%s "case %d" {\n%s\n}\n' test $((++number)) "$body" >>"suites/$name.bats"
    done
}

# The inner bats must not take the outer one's variables and private commands for its own.
run_suites() {
    run env -i PATH="${PATH//$BATS_LIBEXEC:/}" TESTS="$PWD/suites" BUILD="$PWD" OUTER="$PWD" "$ROOT/tests/run.sh" 3>&-
}

@test "the runner counts passes and failures, and lists skips above its last line" {
    suite mixed true false 'need_command no-such-command' true
    run_suites
    assert_failure
    assert_line 'skipped: mixed: case 3 # skip needs no-such-command'
    assert_line 'FAILED: mixed: case 2'
    assert_equal "${lines[-1]}" '2 passed, 1 failed'
}

@test "the runner fails tests that never report, a bad exit status, and a program that is missing" {
    mkdir -p suites/unit tests/bin
    touch suites/unit/{short,leaky,missing}_test.c
    printf '#!/bin/sh\necho 1..3; echo ok 1 - first\n' >tests/bin/short_test
    printf '#!/bin/sh\necho 1..1; echo ok 1 - only; exit 23\n' >tests/bin/leaky_test
    chmod +x tests/bin/*
    run_suites
    assert_failure
    assert_equal "${lines[-1]}" '2 passed, 4 failed'
}

@test "a test that hangs is failed, and leaves no process and no segment" {
    # shellcheck disable=SC2016 # for the inner test to expand
    suite hang 'spawn sh -c "sleep 600 & echo \$! >$OUTER/orphan"
        wait_for_exit "$SPAWNED" 0
        echo "/dev/shm/hlock.$HLOCK_SEGMENT-other" >"$OUTER/segment"
        touch "$(<"$OUTER/segment")"
        stop_watchdog
        TEST_TIMEOUT=1
        start_watchdog
        run sh -c "sleep 600; true"'
    run_suites
    assert_failure
    assert_output --partial 'timed out after 1 s'
    assert has_ended "$(<orphan)"
    assert [ ! -e "$(<segment)" ]
}

@test "a process that starts another when its neighbour is killed leaves nothing behind" {
    # The crowd is killed between the two, which gives the second time to act.
    # shellcheck disable=SC2016 # for the inner test to expand
    suite chain 'mkfifo pipe
        spawn sh -c "exec sleep 600 >pipe"
        for _ in {1..200}; do spawn sleep 600; done
        spawn bash -c "exec <pipe; : >ready; read; setsid sleep 600 & echo \$! >$OUTER/late; wait"
        wait_until test -e ready'
    run_suites
    assert_success
    [[ ! -s late ]] || track "$(<late)"
    assert [ ! -e late ]
}

@test "check_model tells a pass from a counterexample, and takes a search cut short for neither" {
    mkdir models
    cat >models/count.pml <<'MODEL'
byte n;
active proctype count() { do :: n < 50 -> n++ :: else -> break od; assert(n == GOAL) }
ltl arrives { <> (n == GOAL) }
MODEL
    export MODELS=$PWD/models MODEL_CFLAGS=-O0
    check_model count safety pass -DGOAL=50
    check_model count liveness:arrives counterexample -DGOAL=51
    MODEL_DEPTH=10 run check_model count safety pass -DGOAL=51
    assert_failure
    assert_output --partial 'no verdict'
}
