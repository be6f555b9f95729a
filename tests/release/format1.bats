#!/usr/bin/env bats
# Segments that release 1.0.0 made open whole. making/make-fixtures.sh says how.

load ../helpers
load contents

setup() {
    common_setup
    need_64_bit_glibc
}

restore() {
    (umask 077 && xz -dc "$ROOT/tests/release/1.0.0/$1.segment.xz" >"/dev/shm/hlock.$HLOCK_SEGMENT")
}

@test "a segment of the default size opens whole, and can then grow" {
    assert_opens_whole default 'batch 1000000 1024 16384 49152 256 256' false ok \
        'batch 1000000 60000 1048576 3057152 65536 65536'
}

@test "a segment with its own sizes and policy, and no patience, opens whole" {
    assert_opens_whole custom 'fifo 0 7 100 50 5 6' false ok
}

@test "a segment that is marked as a whole opens whole" {
    assert_opens_whole all-marked 'writers 25000000 12 24 40 8 8' true abandoned
}

@test "a segment whose last user died holding the latch opens whole" {
    assert_opens_whole latched 'batch 1000000 16 64 64 8 8' false ok
}

@test "the command of 1.0.0 is at hand, and reads the same in a fixture" {
    assert_equal "$(hlock-1.0.0 --version)" 'hlock 1.0.0'
    restore default
    HLOCK=hlock-1.0.0 assert_contents false
}

@test "status answers from an old segment, and leaves it as it is" {
    restore default
    before=$(cksum <"/dev/shm/hlock.$HLOCK_SEGMENT")
    run -0 hlock status db/orders
    assert_output --regexp '^abandoned '
    assert_equal "$(cksum <"/dev/shm/hlock.$HLOCK_SEGMENT")" "$before"
}
