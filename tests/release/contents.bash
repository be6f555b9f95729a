# What making/fill.sh and making/last_users.c put in a segment, and the checks that all of it is there and works.

LONG=$(printf 'n%.0s' {1..255})
MARKS="db/orders db/orders/17 dead/resident dead/waited logs long/$LONG/$LONG"

need_64_bit_glibc() {
    skip_unless "the fixtures are of 64-bit glibc" getconf GNU_LIBC_VERSION
    skip_unless "the fixtures are of 64-bit glibc" test "$(getconf LONG_BIT)" = 64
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

# The file that loads this defines `restore FIXTURE`.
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

# ---- What 1.1.0 added ----

# The last fencing token that was given out. It is ahead of any clock, from which a new count would start.
LAST_FENCE=$((0x700000000000002a))

assert_sizes_and_fence() {
    assert_equal "$(state '[.semaphores[] | select(.name | IN("empty", "pool", "signals")) | .size] | join(" ")')" '0 4 2'
    assert [ "$(hlock run fenced printenv HLOCK_FENCE)" -gt "$LAST_FENCE" ]
}
