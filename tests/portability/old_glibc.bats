#!/usr/bin/env bats
# The build for glibc 2.28. It runs here on a newer glibc; fallback.bats and the musl port test life without sem_clockwait.

load ../helpers
load ../helpers/waking

@test "the command and the library need no symbol that is newer than glibc 2.28" {
    for file in hlock libhlock.so; do
        run -0 nm --dynamic --undefined-only "$BUILD/$file"
        assert_equal "$(grep -o 'GLIBC_[0-9.]*' <<<"$output" | sort -V | tail -n 1)" GLIBC_2.28
        # One with no version was not in that release, and would be missed only there.
        refute_line --regexp ' U [^@]*$'
    done
}

@test "it finds a newer glibc's sem_clockwait, and it and the usual build wake each other" {
    assert_wakes "$USUAL_BUILD/hlock" "$HLOCK" sem_clockwait
    assert_wakes "$HLOCK" "$USUAL_BUILD/hlock" sem_clockwait
}

@test "its workers and those of the usual build exclude each other" {
    assert_workers_agree "$HLOCK" "$USUAL_BUILD/hlock"
}
