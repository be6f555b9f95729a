#!/usr/bin/env bats
# Other folders, file systems, users, limits and namespaces than the usual ones.

load ../helpers
load ../helpers/places

need_mounts() {
    skip_unless "needs a mount namespace" unshare --mount mount -t tmpfs tmpfs /dev/shm
}

# A folder that outlives a boot, unlike a tmpfs, and in which a live process can be seen, unlike an overlay.
use_folder_on_disk() {
    mkdir disk
    export HLOCK_DIR=$PWD/disk
    skip_unless "needs a folder on a disk" grep -qvE 'tmpfs|overlay|ramfs' <(stat --file-system --format %T disk)
}

# in_another_boot COMMAND...
in_another_boot() {
    echo 00000000-1111-2222-3333-444444444444 >boot_id
    unshare --mount sh -c 'mount --bind boot_id /proc/sys/kernel/random/boot_id && exec "$@"' sh "$@"
}

leave_a_dead_holder() {
    open_shell ann
    ask ann 'lock W written' ok
    kill_shell ann
}

@test "overlayfs, where every owner would look dead, is refused by name" {
    need_mounts
    mkdir lower upper work merged
    local overlay='mount -t overlay overlay -o lowerdir=lower,upperdir=upper,workdir=work merged'
    skip_unless "needs overlayfs" unshare --mount sh -c "$overlay"
    # Should a kernel come to keep the lock there, the inner run must be kept out instead.
    run unshare --mount sh -c "$overlay && mount --bind merged /dev/shm && hlock run db env -u HLOCK_OWNER hlock run -n db touch both"
    assert [ ! -e both ]
    ((status == 1)) || assert_output --regexp "'/dev/shm' a live process would look dead.*HLOCK_DIR"
    ((status == 1 || status == 66))
}

@test "a network file system is refused" {
    promises network-file-system
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "a kernel with no open-file-description locks is named as the cause" {
    promises no-ofd-locks
}

@test "with no /dev/shm, every command says so and names the way out" {
    need_mounts
    mkdir elsewhere
    local command
    for command in 'run db true' dump list create destroy; do
        run -66 unshare --mount sh -c "mount -t tmpfs tmpfs /dev && hlock $command"
        assert_output --regexp "no folder '/dev/shm'.*HLOCK_DIR"
    done
}

@test "HLOCK_DIR moves segments for every command, and those there exclude only each other" {
    mkdir "/dev/shm/hlock.$HLOCK_SEGMENT.d"
    open_shell outsider
    ask outsider 'lock W db' ok
    export HLOCK_DIR=/dev/shm/hlock.$HLOCK_SEGMENT.d
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock R db'
    kill_shell ann
    expect_reply bob abandoned
    assert_equal "$(hlock list | awk 'NR > 1 { print $1 }')" "$HLOCK_SEGMENT"
    hlock destroy --force
    rmdir "$HLOCK_DIR"
}

@test "a relative HLOCK_DIR is refused, since a command may change its directory" {
    HLOCK_DIR=. run -64 hlock run db true
    assert_output --partial "relative"
    assert_equal "$(ls -A)" ""
}

@test "a set-user-ID program ignores HLOCK_DIR" {
    need_root
    cp "$HLOCK" setuid-hlock
    chown 61001 setuid-hlock
    chmod 4755 setuid-hlock
    skip_unless "needs a file system that honours set-user-ID" grep -qv nosuid <(findmnt --noheadings --output OPTIONS --target .)
    HLOCK_DIR=/nowhere ./setuid-hlock -S "$HLOCK_SEGMENT" create
    assert_equal "$(stat --format %u "/dev/shm/hlock.$HLOCK_SEGMENT")" 61001
}

@test "a segment that an earlier boot left on a disk counts as absent" {
    need_mounts
    use_folder_on_disk
    in_another_boot hlock cell set config old
    run -66 hlock dump
    assert_output --partial "there is no segment"
    in_another_boot hlock cell set config old
    assert_equal "$(hlock cell add config 1)" 1
    assert_equal "$(hlock cell add config 1)" 2
}

@test "racers after a reboot all end up in one new segment" {
    need_mounts
    use_folder_on_disk
    in_another_boot hlock cell set arrivals 100
    race 20 hlock cell add arrivals 1 >counts
    assert_equal "$(sort -n counts)" "$(seq 20)"
}

@test "a segment that is in use is kept, whatever the boot id says" {
    need_mounts
    use_folder_on_disk
    open_shell ann
    ask ann 'lock W db' ok
    run -1 in_another_boot hlock run -n db true
    assert_output --partial "pid $(pid_of ann)"
}

@test "a daemon that drops its privileges goes on opening owners, growing tables and noticing deaths" {
    need_root
    leave_a_dead_holder
    promises drop-privileges
}

@test "so does one that changes its root" {
    need_root
    leave_a_dead_holder
    promises change-root
}

@test "a stranger's lock on the folder shuts nobody out, and hides no unlinked segment" {
    use_private_tmpfs 8m
    local way
    for way in the-whole-folder most-of-the-folder-by-description; do
        inside hlock -S "$way" create
        spawn inside promises "lock-$way" >"$way.out"
        wait_until grep -qx ready "$way.out"
        inside hlock -S "$way" run db true
        inside hlock -S "new-$way" run db true
        open_shell "$way" nsenter --target "$KEEPER" --mount "$HLOCK" -S "$way" shell
        inside rm "/dev/shm/hlock.$way"
        run -66 inside hlock -S "$way" run db true
        assert_output --partial "unlinked"
    done
}

@test "a refusal for want of permission names the owner, the group and the mode" {
    need_other_users
    hlock_as 61001 61000 create --mode 640
    run -66 hlock_as 61003 61003 run db true
    assert_output --regexp "Permission denied.*user 61001 and group 61000, with mode 0640.*user 61003"
}

@test "a process that locks all its memory works within a small limit, and does not fill the segment" {
    promises lock-memory-within-a-limit
    ((EUID != 0)) || HLOCK_SEGMENT=$HLOCK_SEGMENT-root promises lock-all-memory
}

@test "past its limit on locked memory, it is told which limit" {
    promises lock-memory-past-the-limit
}

@test "under a limit on address space or file size a smaller segment is made, and one too large is named so" {
    (ulimit -v 300000 && hlock -S "$HLOCK_SEGMENT-v" run db true)
    (ulimit -f 100000 && hlock -S "$HLOCK_SEGMENT-f" run db true)
    hlock create
    run -71 bash -c 'ulimit -v 300000 && hlock run db true'
    assert_output --partial "ulimit -v"
}

@test "ages and traces are right across time namespaces" {
    local ahead=(unshare --time --monotonic 86400 --fork --kill-child)
    skip_unless "needs a time namespace" "${ahead[@]}" true
    hlock create
    spawn hlock trace --output here.json 2>here.err
    local tracer=$SPAWNED
    wait_until grep -q tracing here.err
    open_shell ann
    open_shell bob "${ahead[@]}" "$HLOCK" shell
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    send bob 'lock W a'
    wait_for_state '.locks[0].waiters[0].waiting_ms >= 20'
    local in_range='[.locks[].holders[].held_ms, .locks[].waiters[].waiting_ms] | length == 3 and all(. >= 20 and . < 3600000)'
    assert_state "$in_range"
    assert_equal "$("${ahead[@]}" hlock dump --json | jq "$in_range")" true
    ask ann 'unlock a' ok
    expect_reply bob ok
    kill -TERM "$tracer"
    wait_for_exit "$tracer"
    assert_equal "$(jq '[.traceEvents[] | .ts // empty] | length >= 3 and max - min < 3600e6' here.json)" true
}
