#!/usr/bin/env bats
# The binary interface of each release.

load ../helpers

RELEASES=(1.0.0 1.1.0)
RELEASED=$BUILD/tests/${RELEASES[-1]}

calls_in() {
    nm --dynamic --format=just-symbols "$@" | sed -n 's/^\(hlock_.*[^@]\)@.*/\1/p' | sort
}

constants_in() {
    cc -E -dM "$1" | grep '^#define HLOCK_' | grep -v HLOCK_VERSION | sort
}

# check_edited SED_SCRIPT: runs the check on a library of empty functions, made from an edited header of the last release.
check_edited() {
    sed -E "$1" "$RELEASED/lib/hlock.h" >hlock.h
    [[ ! $1 ]] || refute cmp -s hlock.h "$RELEASED/lib/hlock.h"
    echo '#include "hlock.h"' >empty.c
    cc -E -P hlock.h | awk -v RS=';' '/hlock_[a-z_]*\(/ && !/typedef/ { print $0, "{}" }' >>empty.c
    cc -w -g -shared -fPIC -Wl,-soname,libhlock.so.1 -Wl,--version-script,"$RELEASED/lib/libhlock.map" empty.c -o empty.so
    run "$ROOT/scripts/abi-check.sh" empty.so hlock.h "${RELEASES[@]}"
}

# assert_caught SED_SCRIPT WORD
assert_caught() {
    check_edited "$1"
    assert_failure
    assert_output --partial "$2"
}

@test "between them, the releases' programs make every call of the last" {
    assert_equal "$(calls_in --undefined-only "${RELEASES[@]/#/$BUILD/tests/bin/every_call-}" | uniq)" \
        "$(calls_in --defined-only "$RELEASED/out/libhlock.so")"
    assert_regex "$(calls_in "$RELEASED/out/libhlock.so")" hlock_trace_close
}

@test "each runs on its own release's library, and on this one" {
    local version
    for version in "${RELEASES[@]}"; do
        LD_LIBRARY_PATH=$BUILD/tests/$version/out "every_call-$version"
        assert_regex "$(LD_LIBRARY_PATH=$BUILD ldd "$BUILD/tests/bin/every_call-$version")" "$BUILD/libhlock.so.1"
        LD_LIBRARY_PATH=$BUILD "every_call-$version"
    done
}

@test "every constant of each release has its value" {
    local version
    for version in "${RELEASES[@]}"; do
        constants_in "$BUILD/tests/$version/lib/hlock.h" >released
        grep -q 'HLOCK_CELL_MAX 256' released
        assert_equal "$(comm -23 released <(constants_in "$ROOT/lib/hlock.h"))" ''
    done
}

@test "the check lets functions, enumerators and the structs that may grow be added to" {
    need_command abidiff
    skip_unless "the description is of a 64-bit build" test "$(getconf LONG_BIT)" = 64
    check_edited 's/^\} hlock_(options|owner_options|owner_info|sem_info|snapshot|event|counters|job);/int64_t more; &/
        s/^\} hlock_event_kind;/, HLOCK_EVENT_MORE &/
        s/^void hlock_cancel.*/& int hlock_more(void);/'
    assert_success
}

@test "the check catches each kind of break" {
    need_command abidiff
    skip_unless "the description is of a 64-bit build" test "$(getconf LONG_BIT)" = 64
    assert_caught '/^void hlock_cancel/d' hlock_cancel
    assert_caught '/^int hlock_sem_post/s/uint32_t/uint64_t/' hlock_sem_post
    assert_caught 's/HLOCK_IR = 1/HLOCK_IR = 0/' HLOCK_IR
    assert_caught 's/^\} hlock_value;/int more; &/' hlock_value
    assert_caught 's/^\} hlock_request;/int64_t more; &/' hlock_request
    assert_caught 's/^\} hlock_parties;/int more; &/' hlock_parties
    assert_caught 's/uint32_t owners;/uint32_t more; &/' hlock_options
    assert_caught 's/mode, user, group;/mode, group, user;/' hlock_snapshot
    assert_caught '/uint64_t marks;/d' hlock_counters
    # What only 1.1.0 promised.
    assert_caught '/^int hlock_withdraw/d' hlock_withdraw
    assert_caught 's/^\} hlock_completion;/int64_t more; &/' hlock_completion
    assert_caught '/bool disconnected;/d' hlock_owner_info
    # A break behind a struct that has grown.
    assert_caught 's/^\} hlock_snapshot;/int64_t more; &/; s/uint32_t used;/uint64_t used;/' hlock_table_info
}
