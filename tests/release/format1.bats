#!/usr/bin/env bats
# Segments that release 1.0.0 made open whole. 1.0.0/make-fixtures.sh says what is in them.

load ../helpers

LONG=$(printf 'n%.0s' {1..255})
MARKS="db/orders db/orders/17 dead/resident dead/waited logs long/$LONG/$LONG"

setup() {
    common_setup
    skip_unless "the fixtures are of 64-bit glibc" getconf GNU_LIBC_VERSION
    skip_unless "the fixtures are of 64-bit glibc" test "$(getconf LONG_BIT)" = 64
}

restore() {
    (umask 077 && xz -dc "$ROOT/tests/release/1.0.0/$1.segment.xz" >"/dev/shm/hlock.$HLOCK_SEGMENT")
}

# assert_settings "POLICY PATIENCE_NS OWNERS LOCKS HOLDS SEMAPHORES CELLS"
assert_settings() {
    assert_equal "$(state '[.policy, .patience_ns, (.tables | INDEX(.name) | .owners, .locks, .holds, .semaphores, .cells |
        .capacity)] | join(" ")')" "$1"
}

# assert_contents WHOLE_SEGMENT_IS_MARKED: the dead hold nothing, and have left their marks.
assert_contents() {
    assert_equal "$(state .abandoned)" "$1"
    assert_marks "$MARKS"
    assert_state '[.locks[], .semaphores[], .cells[] | .holders[], .waiters[]] == []'
    assert_equal "$(state '[.semaphores[] | "\(.name)=\(.value)"] | join(" ")')" \
        "empty=0 $LONG=2147483647 pool=4 signals=5"
    assert_equal "$(state '[.cells[] | "\(.name)@\(.version)=\(.value_hex // .value)"] | join(" ")')" \
        "blank@1= bytes@1=$(printf %02x {0..255}) count@3=42 leader@2=web-2 $LONG@1=long"
}

# assert_locks_work REPLY_WHERE_NO_MARK_IS
assert_locks_work() {
    local path
    open_shells ann bob
    for path in $MARKS db db/orders/18; do
        ask ann "trylock W $path" abandoned
        ask bob "trylock R $path" busy
        ask ann "unlock $path" ok
    done
    for path in dead/read db/users mended; do
        ask ann "trylock W $path" "$1"
    done
    enqueue bob 'lock R mended'
    close_shell ann
    expect_reply bob "$1"
    close_shell bob
}

assert_objects_work() {
    hlock sem run -n --permits 4 pool true
    run -1 hlock sem wait -n signals 6
    hlock sem wait -n signals 5
    run -1 hlock sem value removed
    run -1 hlock cell get removed
    hlock sem create removed 1
    assert_equal "$(hlock cell add count 1)" 43
    assert_state '.cells[] | select(.name == "count") | .version == 4'
}

# assert_opens_whole FIXTURE SETTINGS WHOLE_SEGMENT_IS_MARKED REPLY_WHERE_NO_MARK_IS [SETTINGS_ONCE_MIGRATED]
assert_opens_whole() {
    restore "$1"
    assert_settings "$2"
    assert_contents "$3"
    assert_equal "$(hlock cell get leader)" web-2
    hlock check

    # Inspection may have cleared the dead, and an owner must be able to do that too.
    rm "/dev/shm/hlock.$HLOCK_SEGMENT"
    restore "$1"
    assert_locks_work "$4"
    assert_settings "${5:-$2}"
    assert_contents "$3"
    assert_objects_work
    hlock repaired --all
    assert_state '.abandoned == false'
    assert_idle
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
