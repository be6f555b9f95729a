#!/usr/bin/env bats
# The build for glibc 2.28. $HLOCK runs on that release, and $PORT_BUILD/hlock on this machine's.

load ../helpers
load ../helpers/waking

@test "the command and the library need no symbol that is newer than glibc 2.28" {
    for file in hlock libhlock.so; do
        run -0 nm --dynamic --undefined-only "$PORT_BUILD/$file"
        assert_equal "$(grep -o 'GLIBC_[0-9.]*' <<<"$output" | sort -V | tail -n 1)" GLIBC_2.28
        # One with no version was not in that release, and would be missed only there.
        refute_line --regexp ' U [^@]*$'
    done
}

@test "it finds a newer glibc's sem_clockwait, and it and the usual build wake each other" {
    assert_wakes "$USUAL_BUILD/hlock" "$PORT_BUILD/hlock" sem_clockwait
    assert_wakes "$PORT_BUILD/hlock" "$USUAL_BUILD/hlock" sem_clockwait
}

@test "on glibc 2.28 it does without, and they still wake each other" {
    PRELOAD_CC=$PORT_BUILD/../old-glibc/cc assert_wakes "$USUAL_BUILD/hlock" "$HLOCK" sem_timedwait
    rm endless.so
    assert_wakes "$HLOCK" "$USUAL_BUILD/hlock" sem_clockwait
}

@test "its workers and those of the usual build exclude each other" {
    assert_workers_agree "$HLOCK" "$USUAL_BUILD/hlock"
}
