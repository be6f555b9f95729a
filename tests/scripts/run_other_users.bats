#!/usr/bin/env bats
# Work that is hard to see: in the session that su makes, or hidden by /proc's hidepid.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

NOBODY=(setpriv --reuid 65534 --regid 65534 --clear-groups)

# Another user cannot reach the test's own folder.
setup() {
    common_setup
    need_root
    OPEN_FOLDER=$(mktemp -d /tmp/hlock-test.XXXXXX)
    chmod 777 "$OPEN_FOLDER"
    cd "$OPEN_FOLDER" || return
    write_gate
}

teardown() {
    common_teardown
    rm -rf "$OPEN_FOLDER"
}

# start_under_su PROGRAM [PREFIX...]: its shell starts a daemon, and waits for a worker. su is $SU.
start_under_su() {
    rm -f worker.* daemon.*
    spawn hlock run db "${@:2}" "$1" -s /bin/sh nobody -c 'echo $PPID >su; setsid ./gate daemon & ./gate worker; true'
    wait_for_gate daemon
    wait_for_gate worker
    witness_of "$SPAWNED"
    SU=$(<su)
    track "$(process_field "$COMMAND" 4)"
}

assert_kept_for_worker_alone() {
    wait_until has_ended "$SPAWNED"
    run -1 hlock run -w 100ms db true
    let_go worker
    hlock run db true
    refute has_ended "$(<daemon.pid)"
}

@test "after a TERM, su's worker keeps the lock, and its daemon does not" {
    need_command su
    start_under_su su
    kill "$SPAWNED"
    assert_kept_for_worker_alone
}

@test "so it is when su or runuser is killed, alone or with its whole group" {
    need_command su runuser
    start_under_su runuser
    kill -KILL "$SU"
    assert_kept_for_worker_alone

    start_under_su su
    kill -KILL -- "-$SPAWNED"
    assert_kept_for_worker_alone
}

# hidden SCRIPT: runs it where /proc has hidepid=2. `as_nobody` is a function there, and ./hidden hides its command.
hidden() {
    skip_unless "needs namespaces" unshare --mount --pid --fork mount -t proc -o hidepid=2 proc /proc
    cp "$HLOCK" .
    install -m 111 /bin/sh hidden
    hlock create --mode 666
    unshare --mount --pid --fork --kill-child bash -ec "mount -t proc -o hidepid=2 proc /proc
        as_nobody() { ${NOBODY[*]} \"\$@\"; }; $1" 3>&-
}

@test "under hidepid, a hidden worker keeps the lock" {
    cat >job <<'SCRIPT'
mkfifo ready go
setsid sh -c 'echo >ready; exec sleep 600' &
read -r _ <ready
mkfifo set
./hidden -c 'echo >set; read -r _ <go' &
read -r _ <set
test ! -e /proc/$! && kill -KILL $$
SCRIPT
    run -0 hidden 'as_nobody ./hlock run db sh job || echo $?; ./hlock run -qn db true || echo busy
        as_nobody sh -c "echo >go"; ./hlock run db true'
    assert_output $'137\nbusy'
}

@test "under hidepid, --max-hold ends a hidden worker, and what that has started" {
    run -124 hidden 'as_nobody ./hlock run -q --max-hold 100ms --kill-after 10ms db \
        sh -c "./hidden -c \"trap : TERM; while :; do sleep 600; done\"; true"'
    assert_free db
}
