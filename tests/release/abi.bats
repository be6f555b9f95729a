#!/usr/bin/env bats
# The binary interface of release 1.0.0.

load ../helpers

RELEASED=$BUILD/tests/1.0.0

calls_in() {
    nm --dynamic --format=just-symbols "$@" | sed -n 's/^\(hlock_.*[^@]\)@.*/\1/p' | sort
}

constants_in() {
    cc -E -dM "$1" | grep '^#define HLOCK_' | grep -v HLOCK_VERSION | sort
}

# check_edited SED_SCRIPT: runs the check on a library of empty functions, made from an edited header of 1.0.0.
check_edited() {
    sed -E "$1" "$RELEASED/lib/hlock.h" >hlock.h
    [[ ! $1 ]] || refute cmp -s hlock.h "$RELEASED/lib/hlock.h"
    echo '#include "hlock.h"' >empty.c
    cc -E -P hlock.h | awk -v RS=';' '/hlock_[a-z_]*\(/ && !/typedef/ { print $0, "{}" }' >>empty.c
    cc -w -g -shared -fPIC -Wl,-soname,libhlock.so.1 -Wl,--version-script,"$RELEASED/lib/libhlock.map" empty.c -o empty.so
    run "$ROOT/scripts/abi-check.sh" empty.so hlock.h
}

# assert_caught SED_SCRIPT WORD
assert_caught() {
    check_edited "$1"
    assert_failure
    assert_output --partial "$2"
}

@test "a program that makes every call of 1.0.0 runs on that library, and on this one" {
    assert_equal "$(calls_in --undefined-only "$BUILD/tests/bin/every_call")" \
        "$(calls_in --defined-only "$RELEASED/out/libhlock.so")"
    assert_regex "$(calls_in "$BUILD/tests/bin/every_call")" hlock_trace_close
    LD_LIBRARY_PATH=$RELEASED/out every_call
    export LD_LIBRARY_PATH=$BUILD
    assert_regex "$(ldd "$BUILD/tests/bin/every_call")" "$BUILD/libhlock.so.1"
    every_call
}

@test "every constant of 1.0.0 has its value" {
    assert_regex "$(constants_in "$RELEASED/lib/hlock.h")" 'HLOCK_CELL_MAX 256'
    assert_equal "$(comm -23 <(constants_in "$RELEASED/lib/hlock.h") <(constants_in "$ROOT/lib/hlock.h"))" ''
}

@test "the check lets functions, enumerators and the structs that may grow be added to" {
    need_command abidiff
    skip_unless "the description is of a 64-bit build" test "$(getconf LONG_BIT)" = 64
    check_edited 's/^\} hlock_(options|owner_options|owner_info|sem_info|snapshot|event|counters);/int64_t more; &/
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
    # A break behind a struct that has grown.
    assert_caught 's/^\} hlock_snapshot;/int64_t more; &/; s/uint32_t used;/uint64_t used;/' hlock_table_info
}
