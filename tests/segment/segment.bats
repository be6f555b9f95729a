#!/usr/bin/env bats
# Making a segment, sharing it, and refusing one that cannot be used.

load ../helpers
load ../helpers/places

setup() {
    common_setup
    FILE=/dev/shm/hlock.$HLOCK_SEGMENT
}

# overwrite OFFSET BYTES
overwrite() {
    printf '%b' "$2" | dd of="$FILE" bs=1 seek="$1" conv=notrunc status=none
}

# assert_unusable REASON: to those that look, and to those that would create a missing one.
assert_unusable() {
    local command
    for command in dump check 'run db true' 'sem create gpu 1' 'cell set config 1'; do
        # shellcheck disable=SC2086
        run -66 hlock $command
        assert_output --partial "$1"
    done
}

assert_unusable_until_forced() {
    assert_unusable "$1"
    run -0 hlock create --force --locks 64
    run -0 hlock run db true
}

@test "processes that race to make a segment all end up in the same one" {
    race 40 hlock cell add arrivals 1 >counts
    assert_equal "$(sort -n counts)" "$(seq 40)"
}

@test "of those that race to create it, one does" {
    race 20 hlock create --locks 64 >outcomes 2>messages
    assert_equal "$(grep -c failed outcomes)" 19
    assert_equal "$(grep -c 'already exists' messages)" 19
}

@test "racers share a tmpfs that has room for only one segment" {
    use_private_tmpfs 400k
    race 20 inside hlock cell add arrivals 1 >counts
    assert_equal "$(sort -n counts)" "$(seq 20)"
    assert_equal "$(inside ls -A /dev/shm | xargs)" "hlock.$HLOCK_SEGMENT hlock.$HLOCK_SEGMENT+tether"
}

@test "on a full tmpfs, create exits 71 and leaves nothing" {
    use_private_tmpfs 4m
    run -71 inside hlock create --locks 16384
    assert_output --partial "/dev/shm is too full"
    assert_equal "$(inside ls -A /dev/shm)" ""
    fill_private_tmpfs
    run -71 inside hlock run db true
    run -71 inside hlock create --locks 8 --owners 8
    assert_equal "$(inside ls -A /dev/shm)" filler
    inside rm /dev/shm/filler
    run -0 inside hlock create --locks 8 --owners 8
}

@test "nobody gets SIGBUS when the tmpfs fills up later" {
    use_private_tmpfs 8m
    inside hlock create --locks 4000 --owners 64
    fill_private_tmpfs
    run -0 inside hlock shell < <(seq -f 'lock W row-%g' 4000)
    assert_equal "$(grep -cx ok <<<"$output")" 4000
    run -0 inside hlock sem run -j 2 gpu hlock run db hlock run db hlock cell add count 1
    run -0 inside hlock check
    run -0 inside hlock dump
}

@test "a limit on file size is a refusal, not a signal" {
    run -71 bash -c 'ulimit -f 100 && exec hlock create'
    assert [ ! -e "$FILE" ]
}

@test "the mode is as asked, whatever the umask" {
    local mask
    for mask in 000 022 077 777; do
        (umask "$mask" && hlock run db true && hlock create "$HLOCK_SEGMENT-open" --locks 8 --mode 660) >/dev/null
        assert_equal "$(stat --format %a "$FILE" "$FILE-open" | xargs)" "600 660"
        rm "$FILE" "$FILE-open"
    done
}

@test "two users share a segment through a group, and a third is refused" {
    need_other_users
    hlock_as 61001 61000 create --mode 660 --group 61000
    open_shell ann setpriv --reuid 61001 --regid 61000 --clear-groups /proc/self/fd/9 shell 9<"$HLOCK"
    open_shell bob setpriv --reuid 61002 --regid 61000 --clear-groups /proc/self/fd/9 shell 9<"$HLOCK"
    ask ann 'lock W db' ok
    enqueue bob 'lock R db'
    kill_shell ann
    expect_reply bob abandoned

    hlock_as 61001 61000 sem create gpu 1
    hlock_as 61001 61000 cell set config shared
    hlock_as 61002 61000 sem wait -n gpu
    assert_equal "$(hlock_as 61002 61000 cell get config)" shared

    local command
    for command in dump 'run -n log true' 'sem post gpu' 'cell get config' 'destroy --force' 'create --force'; do
        # shellcheck disable=SC2086
        run -66 hlock_as 61003 61003 $command
        assert_output --regexp "Permission denied|not permitted"
    done
    ask bob 'unlock db' ok
}

@test "a default segment that another user made is refused" {
    need_other_users
    use_private_tmpfs 40m
    inside hlock create user-61001 --mode 666
    run -66 inside env -u HLOCK_SEGMENT setpriv --reuid 61001 /proc/self/fd/9 run db true 9<"$HLOCK"
    assert_output --partial "user 0 owns it"
}

@test "a segment that is cut short is refused" {
    hlock create
    truncate --size -1 "$FILE"
    assert_unusable "cut short"
    truncate --size 0 "$FILE"
    assert_unusable_until_forced "cut short"
}

@test "a segment that was overwritten is refused" {
    hlock create
    overwrite 56 '\377' # in the first table's description
    assert_unusable "damaged"
    dd if=/dev/zero of="$FILE" bs=4k count=1 conv=notrunc status=none
    assert_unusable_until_forced "overwritten"
}

@test "another program's file is refused, and left as it is" {
    seq 10000 >"$FILE"
    assert_unusable "another program"
    seq 10000 | cmp - "$FILE"
}

@test "a link or a pipe under the segment's name is refused" {
    ln -s "$PWD/target" "$FILE"
    assert_unusable "not a regular file"
    assert [ ! -e target ]
    rm "$FILE"
    mkfifo "$FILE"
    assert_unusable_until_forced "not a regular file"
}

# The offsets are those of struct shm_identity.
@test "a segment of an unknown format is refused" {
    hlock create
    overwrite 8 '\177\177\177\177'
    assert_unusable_until_forced "format"
}

@test "a segment from another word size is refused" {
    hlock create
    overwrite 12 "\\$(printf %o $((12 - $(getconf LONG_BIT) / 8)))"
    assert_unusable_until_forced "word size"
}

@test "a name that was unlinked is refused until its users have gone" {
    open_shells ann bob
    ask ann 'lock W db' ok
    rm "$FILE"
    assert_unusable "unlinked"
    run -66 hlock create
    ask bob 'trylock W db' busy
    send bob 'lock W db'
    kill_shell ann
    expect_reply bob abandoned
    assert_unusable "unlinked"
    close_shell bob
    run -0 hlock run db true
}

@test "a name that was unlinked under a borrower of permits is refused too, unless forced" {
    spawn hlock sem run -j 1 gpu sleep 600
    wait_for_state '.semaphores[0].holders | length == 1'
    rm "$FILE"
    assert_unusable_until_forced "unlinked"
}

@test "destroy spares a segment that took the name while it examined another" {
    promises destroy-spares-a-successor
}
