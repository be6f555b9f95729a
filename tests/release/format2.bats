#!/usr/bin/env bats
# Segments that release 1.1.0 made open whole. making/make-fixtures.sh says how.

load ../helpers
load contents

GROWING='batch 1000000 60000 1048576 3057152 65536 65536'

setup() {
    common_setup
    need_64_bit_glibc
}

restore() {
    tar --extract --xz --no-same-owner --file "$ROOT/tests/release/1.1.0/$1.tar.xz" --directory /dev/shm \
        --transform "s/.*/hlock.$HLOCK_SEGMENT/"
}

# assert_whole FIXTURE SETTINGS WHOLE_SEGMENT_IS_MARKED REPLY_WHERE_NO_MARK_IS
assert_whole() {
    assert_opens_whole "$@"
    assert_sizes_and_fence
}

@test "a segment of the default size opens whole, and still grows" {
    assert_whole default "$GROWING" false ok
    assert_equal "$(printf 'lock W new/%s\n' {1..5000} | hlock shell | sort -u)" ok
    assert_idle
}

@test "a segment with its own sizes and policy, and no patience, opens whole" {
    assert_whole custom 'fifo 0 7 100 50 5 6' false ok
}

@test "a segment that is marked as a whole opens whole" {
    assert_whole all-marked 'writers 25000000 12 24 40 8 8' true abandoned
}

@test "a segment whose last user died holding the latch opens whole" {
    assert_whole latched 'batch 1000000 16 64 64 8 8' false ok
}

@test "a segment whose tables have grown opens whole" {
    assert_whole grown "$GROWING" false ok
}

@test "a segment that 1.1.0 migrated from format 1 opens whole" {
    assert_whole migrated "$GROWING" false ok
}

@test "the command of 1.1.0 is at hand, and reads the same in a fixture" {
    assert_equal "$(hlock-1.1.0 --version)" 'hlock 1.1.0'
    restore default
    HLOCK=hlock-1.1.0 assert_contents false
    assert_equal "$(hlock-1.1.0 run fenced printenv HLOCK_FENCE)" $((LAST_FENCE + 1))
}

format_of() {
    od --address-radix n --format u4 --skip-bytes 8 --read-bytes 4 "/dev/shm/hlock.$HLOCK_SEGMENT" | xargs
}

@test "while 1.1.0 uses a segment, it is shown but not migrated, and the refusal names the user" {
    spawn hlock-1.1.0 run db sh -c 'touch started; until [ -e done ]; do sleep .01; done'
    local user=$!
    wait_until test -e started
    run -66 hlock run other true
    assert_output --partial "has format 2, and hlock 1.1.0 is still using it in pid $user"
    assert_equal "$(format_of)" 2
    run -1 hlock status db
    touch 'done'
    wait "$user"
    hlock run db true
    assert_equal "$(format_of)" 3
    run -66 hlock-1.1.0 run db true
    assert_output --partial 'it has format 3'
}

@test "one who only watches does not hold the migration up" {
    restore default
    spawn hlock trace >events 2>&1
    wait_until grep -q "hlock.$HLOCK_SEGMENT" "/proc/$!/maps"
    assert_equal "$(format_of)" 2
    hlock run db true
    assert_equal "$(format_of)" 3
}
