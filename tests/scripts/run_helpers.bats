#!/usr/bin/env bats
# The witness and the supervisor: signals to the group and to $PPID, kills, and systems that allow less.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

# start_under PREFIX...: `hlock run db` over a shell and its worker. Leaves the PIDs in $SPAWNED, ./shell and $COMMAND.
start_under() {
    write_gate
    rm -f worker.*
    spawn sh -c 'exec "$@" 2>messages' sh "$@" "$HLOCK" run db bash -c 'echo $$ >shell; ./gate worker; true'
    wait_for_gate worker
}

# The next holder finds a mark, and no worker.
assert_worker_gone_first() {
    run -0 hlock run --repair db sh -c 'echo "$HLOCK_ABANDONED"; ps -o stat= -p "$0" | grep -v Z; true' "$COMMAND"
    assert_output 1
}

@test "one signal to the group reaches the command once" {
    local round
    for round in {1..10}; do
        start_logger
        ((round % 2)) || witness_of "$WRAPPER"
        kill -TERM -- "-$WRAPPER"
        assert_signals TERM:process
        # Signals are passed on in order, so a second TERM would come before this.
        kill -XCPU "$WRAPPER"
        assert_signals "TERM:process XCPU:process"
        kill -TERM "$WRAPPER"
        assert_signals "TERM:process XCPU:process TERM:process"
        kill -USR2 "$WRAPPER"
        wait_for_exit "$WRAPPER" 42 || fail "in round $round"
    done
}

@test "a signal to the group is passed on to a command that has left it" {
    start_held job run db setsid
    kill -TERM -- "-$WRAPPER"
    wait_for_exit "$WRAPPER" 143
}

@test "a signal to all of hlock's processes, as by name, still reaches the command" {
    start_held job run db
    kill -TERM "$WRAPPER" "$(witness_of "$WRAPPER")" "$(supervisor_of "$WRAPPER")"
    wait_for_exit "$WRAPPER" 143
}

@test "a signal to the group before there is a command is not lost" {
    need_strace
    spawn traced --inject='?vfork,clone:delay_enter=300ms' sh -c 'echo $$ >wrapper; exec setsid hlock run db sleep 600'
    wait_for_state '.locks != []'
    kill -TERM -- "-$(<wrapper)"
    wait_for_exit "$SPAWNED" 143
}

@test "a run killed before there is a command still leaves the command its lock" {
    need_strace
    write_gate
    spawn traced --inject='?vfork,clone:delay_enter=300ms' --output=calls hlock run db ./gate job
    wait_for_state '.locks != []'
    local pid
    pid=$(state '.locks[0].holders[0].pid')
    wait_until grep -q 'PR_SET_PDEATHSIG, 0' calls
    kill -KILL "$pid"
    wait_for_gate job
    assert_busy db
    let_go job
    run -0 hlock run db printenv HLOCK_ABANDONED
}

@test "with room for only some of its processes, run gives 71 and leaves no mark" {
    local user=(setpriv --reuid "$((20000 + $$ % 20000))" --regid 12345 --clear-groups) limit
    skip_unless "needs a second user" "${user[@]}" true
    hlock create --mode 666
    for limit in 1 2; do
        run -71 prlimit "--nproc=$limit" "${user[@]}" /proc/self/fd/7 run --mark failure db true 7<"$HLOCK"
        assert_output --partial "cannot start 'true'"
    done
    assert_idle
}

@test "a refusal names the command, with run there or gone" {
    start_held job run db
    run -1 hlock run -n db true
    assert_output --regexp "\\b$WRAPPER\\b.*\\b$COMMAND\\b"
    kill_and_reap "$WRAPPER"
    wait_until refusal_says gone
    assert refusal_says "\\b$COMMAND\\b"
}

refusal_says() {
    [[ $(hlock run -n db true 2>&1) =~ $1 ]]
}

@test "signals to \$PPID do what those to run do" {
    start_logger
    local parent
    parent=$(process_field "$COMMAND" 4)
    kill -TERM "$parent"
    assert_signals TERM:process
    kill -HUP "$parent"
    assert_signals "TERM:process HUP:process"
    kill -USR2 "$parent"
    wait_for_exit "$WRAPPER" 42

    start_held job run db
    parent=$(process_field "$COMMAND" 4)
    kill -TSTP "$parent"
    wait_until is_stopped "$WRAPPER"
    assert is_stopped "$COMMAND"
    kill -CONT "$parent"
    let_go job
    wait_for_exit "$WRAPPER" 0
}

@test "kill -9 \$PPID ends run, and the lock lasts as long as the command" {
    write_gate
    spawn hlock run db sh -c 'kill -KILL $PPID; exec ./gate job'
    wait_for_exit "$SPAWNED" 137
    wait_for_gate job
    assert_busy db
    let_go job
    run -0 hlock run db printenv HLOCK_ABANDONED
}

@test "a stopped supervisor does not hold the lock past the command's end, with or without a witness" {
    start_held first run db
    kill -STOP "$(supervisor_of "$WRAPPER")"
    let_go first
    wait_for_exit "$WRAPPER" 0

    start_held second run db
    local supervisor witness
    supervisor=$(supervisor_of "$WRAPPER")
    witness=$(witness_of "$WRAPPER")
    kill -KILL "$witness"
    wait_until has_ended "$witness"
    kill -STOP "$supervisor"
    let_go second
    wait_for_exit "$WRAPPER" 0
    assert_idle
}

@test "a kernel with no pidfd has a witness all the same" {
    need_strace
    start_under env ASAN_OPTIONS=detect_leaks=0 strace -f -o /dev/null --inject=pidfd_open:error=ENOSYS
    local pid
    pid=$(state '.locks[0].holders[0].pid')
    kill -KILL "$pid"
    wait_until has_ended "$pid"
    assert_busy db
    refute has_ended "$(<shell)"
    let_go worker
    run -0 hlock run db printenv HLOCK_ABANDONED
}

@test "after unshare --pid, killing run leaves the lock with the command, which refusals name" {
    skip_unless "needs a PID namespace" unshare --pid --fork true
    write_gate
    spawn unshare --pid hlock run db sh -c 'read -r pid _ </proc/self/stat; echo "$pid" >outer; exec ./gate job'
    wait_until test -s job.pid
    kill_and_reap "$SPAWNED"
    run -1 hlock run -n db true
    assert_output --regexp "\\b$(<outer)\\b"
    let_go job
    run -0 hlock run db printenv HLOCK_ABANDONED
}

@test "after unshare --pid, signals, exit codes and --max-hold work" {
    skip_unless "needs a PID namespace" unshare --pid --fork true
    run -3 unshare --pid hlock run db sh -c 'exit 3'
    run -124 unshare --pid hlock run --max-hold 50ms db sh -c 'setsid sleep 600; true'
    write_gate
    spawn unshare --pid hlock run db sh -c './gate worker; true'
    wait_until test -s worker.pid
    kill "$SPAWNED"
    wait_for_exit "$SPAWNED" 143
    assert_busy db
    let_go worker
    hlock run db true
}

@test "as PID 1, run kills what would outlive it before it lets go, and says so" {
    skip_unless "needs a PID namespace" unshare --pid --fork true
    run -0 unshare --pid --fork hlock run --descendants db setsid -f sleep 600
    assert_output --regexp 'killing pid [0-9]+, since nothing outlives PID 1'
    assert_marks db
}

@test "without /proc, every descendant counts, and --max-hold warns" {
    skip_unless "needs a mount namespace" unshare --mount true
    local without=(unshare --mount sh -c 'mount -t tmpfs none /proc && exec "$@"' sh)
    start_under "${without[@]}"
    kill "$SPAWNED"
    wait_for_exit "$SPAWNED" 143
    assert_busy db
    let_go worker
    run -124 "${without[@]}" hlock run --max-hold 10ms db sleep 600
    assert_output --partial "no /proc"
}

# check_restricted PREFIX...: under it, processes cannot share memory.
check_restricted() {
    run -3 "$@" "$HLOCK" run db sh -c 'exit 3'
    assert_output ''
    run -69 "$@" "$HLOCK" run --mark failure db no-such-command
    run -0 "$@" "$HLOCK" sem run -j 1 gpu printenv HLOCK_SLOT
    assert_output 0
    run -0 "$@" "$HLOCK" run --flock file sh -c '! flock -n file true'
    assert_idle
    run -124 "$@" "$HLOCK" run --mark never --max-hold 100ms db bash -c 'setsid sleep 600; true'

    local signal
    for signal in TERM KILL; do
        start_under "$@"
        wait_for_holder db "$SPAWNED"
        kill "-$signal" "$SPAWNED"
        wait_for_exit "$SPAWNED" $((128 + $(kill -l "$signal")))
        [[ $signal == TERM ]] || kill "$(<shell)"
        wait_until has_ended "$(<shell)"
        run -1 "$@" "$HLOCK" run -w 100ms db true
        let_go worker
        assert_worker_gone_first
    done

    start_under "$@"
    kill -KILL "$(supervisor_of "$SPAWNED")"
    wait_for_exit "$SPAWNED" 137
    assert_busy db
    let_go worker
    assert_worker_gone_first

    start_held holder run db
    for signal in TERM KILL; do
        spawn "$@" "$HLOCK" run db touch ran
        wait_for_waiter db "$SPAWNED"
        kill "-$signal" "$SPAWNED"
        wait_for_exit "$SPAWNED" $((128 + $(kill -l "$signal")))
        wait_for_state '.locks[0].waiters == []'
    done
    assert [ ! -e ran ]
}

@test "under a filter that forbids sharing memory, all works as usual" {
    skip_unless "needs seccomp" refuse_clone true
    check_restricted refuse_clone
}

@test "under qemu-user, all works as usual, and waiters keep their places" {
    local qemu
    qemu=qemu-$(uname -m)
    skip_unless "needs $qemu" "$qemu" "$HLOCK" --version
    check_restricted "$qemu"
    spawn "$qemu" "$HLOCK" run db sh -c 'echo first >>order'
    wait_for_waiter db "$SPAWNED"
    spawn hlock run db sh -c 'echo second >>order'
    wait_for_waiter db "$SPAWNED"
    let_go holder
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(xargs <order)" "first second"
}
