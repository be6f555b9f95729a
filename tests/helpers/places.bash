# Other mounts, other users, and races. Load it after helpers.

# use_private_tmpfs SIZE: from here on, `inside COMMAND...` sees a /dev/shm of that size, which nobody else does.
use_private_tmpfs() {
    skip_unless "needs a mount namespace" unshare --mount mount -t tmpfs tmpfs /dev/shm
    spawn unshare --mount sh -c "mount -t tmpfs -o size=$1 tmpfs /dev/shm && echo ready && exec sleep 600" >keeper.out
    KEEPER=$SPAWNED
    wait_until test -s keeper.out
}

inside() {
    nsenter --target "$KEEPER" --mount "$@"
}

fill_private_tmpfs() {
    run ! inside dd if=/dev/zero of=/dev/shm/filler bs=64k count=1024
    assert_output --partial "No space left"
}

# hlock_as UID GID ARGUMENT...: through a descriptor, since that user may have no way to the build.
hlock_as() {
    setpriv --reuid "$1" --regid "$2" --clear-groups /proc/self/fd/9 "${@:3}" 9<"$HLOCK"
}

need_other_users() {
    skip_unless "needs to run as other users" hlock_as 61001 61000 --version
}

# race N COMMAND...: lets N of them go at one moment, and prints what they do.
race() {
    mkfifo gate
    local gate pids=() pid
    exec {gate}<>gate
    while ((${#pids[@]} < $1)); do
        { read -r -N 1 -u "$gate" && "${@:2}"; } 3>&- &
        pids+=($!)
    done
    printf "%$1s" >&"$gate"
    for pid in "${pids[@]}"; do
        wait "$pid" || echo "failed"
    done
}
