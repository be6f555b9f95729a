#!/usr/bin/env bats
# `hlock run` when it, its witness or its whole group is signalled, killed or stopped.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

@test "signals are passed on, and the command decides what they mean" {
    start_logger
    local name expected=''
    for name in TERM INT HUP QUIT USR1 ALRM TSTP CONT; do
        kill "-$name" "$WRAPPER"
        expected+=" $name:process"
        assert_signals "$expected"
    done
    assert_busy db
    kill -USR2 "$WRAPPER"
    wait_for_exit "$WRAPPER" 42
    assert_idle
}

@test "run dies of INT and QUIT as its command did, and exits 128 + N for other signals" {
    need_command perl
    ending_after() {
        perl -e '$SIG{INT} = $SIG{QUIT} = "DEFAULT"; system @ARGV; print $?' \
            hlock run -s db sh -c "ulimit -c 0; kill -$1 \$\$"
    }
    ulimit -S -c "$(ulimit -H -c)"
    assert_equal "$(ending_after INT)" 2
    assert_equal "$(ending_after QUIT)" 3
    assert_equal "$(ending_after TERM)" $((143 << 8))
    assert_idle
}

@test "the command inherits the caller's ignored and blocked signals, and no others" {
    local caller=(env '--ignore-signal=HUP,CHLD' --block-signal=USR1) show=(grep -E '^Sig(Blk|Ign)' /proc/self/status)
    assert_equal "$("${caller[@]}" hlock run db "${show[@]}")" "$("${caller[@]}" "${show[@]}")"
    run -5 "${caller[@]}" hlock run db sh -c 'exit 5'
}

@test "a signal ends a wait, runs nothing, and marks none of the paths already taken" {
    start_held holder run b
    local name
    for name in TERM INT HUP USR1; do
        spawn hlock run --also W:b a touch ran
        wait_for_waiter b "$SPAWNED"
        kill "-$name" "$SPAWNED"
        wait_for_exit "$SPAWNED" $((128 + $(kill -l "$name")))
        assert_state '.locks | length == 1 and .[0].waiters == []'
    done
    assert [ ! -e ran ]
}

@test "a waiter outlives an ignored signal and a stop, and one that is killed runs nothing" {
    start_held holder run db
    spawn hlock run db touch killed
    wait_for_waiter db "$SPAWNED"
    kill_and_reap "$SPAWNED"
    spawn env --ignore-signal=HUP hlock run db touch ran
    wait_for_waiter db "$SPAWNED"
    kill -HUP "$SPAWNED"
    kill -STOP "$SPAWNED"
    wait_until is_stopped "$SPAWNED"
    kill -CONT "$SPAWNED"
    let_go holder
    wait_for_exit "$SPAWNED" 0
    assert [ -e ran ]
    assert [ ! -e killed ]
    assert_idle
}

# The lock is granted to a waiter whose wrapper is stopped, and the command's process is made.
grant_to_stopped_waiter() {
    need_shared_memory "wait for the wrapper before the command starts"
    start_held holder run db
    spawn hlock run db touch ran
    wait_for_waiter db "$SPAWNED"
    local supervisor
    supervisor=$(supervisor_of "$SPAWNED")
    kill -STOP "$SPAWNED"
    wait_until is_stopped "$SPAWNED"
    let_go holder
    wait_until pgrep -P "$supervisor"
}

@test "a waiter that is stopped starts its command only once it is continued" {
    grant_to_stopped_waiter
    run -1 hlock run -w 200ms db true
    assert [ ! -e ran ]
    kill -CONT "$SPAWNED"
    wait_for_exit "$SPAWNED" 0
    assert [ -e ran ]
}

@test "a stopped waiter that gets TERM runs nothing, and leaves no mark" {
    grant_to_stopped_waiter
    kill -TERM "$SPAWNED"
    kill -CONT "$SPAWNED"
    wait_for_exit "$SPAWNED" 143
    hlock run --if-abandoned fail db true
    assert [ ! -e ran ]
}

@test "a stopped waiter that is killed runs nothing, and leaves no mark" {
    grant_to_stopped_waiter
    kill_and_reap "$SPAWNED"
    hlock run --if-abandoned fail db true
    assert [ ! -e ran ]
}

@test "with the wrapper killed, the lock lasts as long as the command, and then is a death" {
    start_held job run db
    local witness
    witness=$(witness_of "$WRAPPER")
    kill_and_reap "$WRAPPER"
    assert_busy db
    wait_for_holder db "$WRAPPER"
    let_go job
    run -0 hlock run db printenv HLOCK_ABANDONED
    assert has_ended "$COMMAND"
    wait_until has_ended "$witness"
}

@test "with the witness killed, the run goes on and ends cleanly" {
    start_held job run db
    local witness
    witness=$(witness_of "$WRAPPER")
    kill -KILL "$witness"
    wait_until test ! -e "/proc/$witness"
    assert_busy db
    let_go job
    wait_for_exit "$WRAPPER" 0
    assert_idle
}

@test "with the whole group killed, nothing is left but the mark" {
    start_held job run db
    local witness
    witness=$(witness_of "$WRAPPER")
    kill -KILL -- "-$WRAPPER"
    run -0 hlock run db printenv HLOCK_ABANDONED
    wait_until has_ended "$witness"
}

@test "a command that has left the group keeps the lock when the group is killed" {
    start_held job run db setsid
    witness_of "$WRAPPER"
    kill -KILL -- "-$WRAPPER"
    wait_for_exit "$WRAPPER" 137
    assert_busy db
    let_go job
    hlock run db true
}

@test "a stopped group keeps the lock, and goes on afterwards" {
    start_held job run db
    kill -STOP -- "-$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    wait_until is_stopped "$COMMAND"
    assert_busy db
    kill -CONT -- "-$WRAPPER"
    let_go job
    wait_for_exit "$WRAPPER" 0
}

@test "neither a stopped wrapper nor a stopped witness holds the lock past the command's end" {
    start_held first run db
    kill -STOP "$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    let_go first
    wait_for_exit "$WRAPPER" 0

    start_held second run db
    kill -STOP "$(witness_of "$WRAPPER")"
    let_go second
    wait_for_exit "$WRAPPER" 0
    assert_idle
}

@test "TSTP and CONT sent to the wrapper stop and continue both" {
    start_held job run db
    kill -TSTP "$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    assert is_stopped "$COMMAND"
    kill -CONT "$WRAPPER"
    let_go job
    wait_for_exit "$WRAPPER" 0
}

@test "a command stopped and continued by its own PID leaves the wrapper listening" {
    start_held job run -s db
    kill -STOP "$COMMAND"
    wait_until is_stopped "$COMMAND"
    kill -CONT "$COMMAND"
    kill -TERM "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
}

@test "with no room for a process or a descriptor, run gives 71 and leaves no mark" {
    need_strace
    local call
    for call in 'clone,?fork':error=EAGAIN pipe2:error=EMFILE socketpair:error=EMFILE signalfd4:error=EMFILE; do
        run -71 traced "--inject=$call" hlock run db touch ran
        assert_output --partial "cannot start 'touch'"
    done
    assert [ ! -e ran ]
    assert_idle
}

@test "as PID 1 it passes TERM on" {
    skip_unless "needs a PID namespace" unshare --pid --fork true
    write_gate
    spawn unshare --pid --fork hlock run -s db ./gate job
    wait_until test -s job.pid
    kill -TERM "$(pgrep -P "$SPAWNED")"
    wait_for_exit "$SPAWNED" 143
    assert_idle
}
