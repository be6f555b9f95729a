#!/usr/bin/env bats
# The lock covers the work: what the command has started, --descendants and --max-hold.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

SHELLS=(/bin/dash /bin/bash)

setup() {
    common_setup
    need_command dash
    write_gate
}

# start_worker STRING [HLOCK_ARGUMENT...]: STRING starts `./gate worker`, whose PID is left in $COMMAND.
start_worker() {
    local script=$1
    shift
    (($#)) || set -- run db
    rm -f worker.*
    spawn hlock "$@" -c "$script"
    WRAPPER=$SPAWNED
    wait_for_gate worker
}

# assert_kept_for_worker MARK: db stays locked until the worker ends, and HLOCK_ABANDONED is then MARK.
assert_kept_for_worker() {
    assert_busy db
    let_go worker
    run -0 hlock run --repair db sh -c 'echo "$HLOCK_ABANDONED"'
    assert_output "$1"
}

@test "a worker that outlives its shell keeps the lock, as under flock" {
    local shell
    for shell in "${SHELLS[@]}"; do
        rm -f worker.*
        SHELL=$shell spawn flock file -c 'echo $$ >shell; ./gate worker; true'
        wait_for_gate worker
        kill "$(<shell)"
        wait_for_exit "$SPAWNED" 143
        run -1 flock -n file true
        let_go worker

        SHELL=$shell start_worker './gate worker; true'
        kill "$WRAPPER"
        wait_for_exit "$WRAPPER" 143
        run -1 hlock run -n db true
        assert_output --regexp "\\b$COMMAND\\b"
        assert_kept_for_worker 1
    done
}

@test "so does one whose shell has trapped the TERM, and then there is no mark" {
    local shell
    for shell in "${SHELLS[@]}"; do
        SHELL=$shell start_worker 'trap "exit 3" TERM; ./gate worker & wait'
        kill "$WRAPPER"
        wait_for_exit "$WRAPPER" 3
        assert_kept_for_worker ''

        SHELL=$shell start_worker 'trap "exit 3" TERM; env --ignore-signal=TERM ./gate worker & wait'
        kill -- "-$WRAPPER"
        wait_for_exit "$WRAPPER" 3
        assert_kept_for_worker ''
    done
}

@test "so does an orphan with an empty environment, in a group of its own" {
    SHELL=/bin/bash start_worker 'set -m; (env -i ./gate worker &); ./gate shell; kill -KILL $$'
    wait_until test -s shell.pid
    let_go shell
    wait_for_exit "$WRAPPER" 137
    assert_kept_for_worker 1
}

@test "so does one whose run was killed first" {
    start_worker 'echo $$ >shell; ./gate worker; true'
    kill_and_reap "$WRAPPER"
    kill "$(<shell)"
    wait_until has_ended "$(<shell)"
    assert_kept_for_worker 1
}

@test "a descendant that has left the session does not, nor one that leaves it later" {
    start_worker 'setsid ./gate worker; true'
    kill "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
    assert_free db

    start_worker './gate worker setsid ./gate daemon; true'
    kill "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
    assert_kept_for_worker 1
    refute has_ended "$COMMAND"
}

@test "a command that leads a session of its own has its descendants counted" {
    start_worker 'exec setsid sh -c "./gate worker; true"'
    kill "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
    assert_kept_for_worker 1
}

@test "--descendants keeps the lock for a daemon, as flock does, and run returns" {
    flock file setsid -f ./gate theirs 3>&-
    wait_for_gate theirs
    run -1 flock -n file true

    start_worker 'setsid -f ./gate worker; exit 7' run --descendants db
    wait_for_exit "$WRAPPER" 7
    assert_kept_for_worker ''
}

@test "--repair with --descendants clears the marks when the last has ended" {
    run -137 hlock run db sh -c 'kill -KILL $$'
    start_worker 'setsid -f ./gate worker' run --descendants --repair db
    wait_for_exit "$WRAPPER" 0
    assert_marks db
    assert_kept_for_worker ''
}

@test "what keeps the lock for descendants keeps none of the caller's pipes, and goes with it" {
    spawn sh -c 'hlock run --descendants db sh -c "./gate first; ./gate worker >/dev/null 2>&1 7>&- &" 2>&1 7>&1 |
        { cat; touch ended; }'
    wait_for_gate first
    local wrapper witness supervisor
    wrapper=$(state '.locks[0].holders[0].pid')
    witness=$(witness_of "$wrapper")
    supervisor=$(supervisor_of "$wrapper")
    let_go first
    wait_until test -e ended
    wait_for_gate worker
    assert_kept_for_worker ''
    wait_until has_ended "$witness"
    wait_until has_ended "$supervisor"
}

@test "once run has returned, the lock outlasts the supervisor" {
    start_worker './gate worker; true'
    local victim
    victim=$(supervisor_of "$WRAPPER")
    kill "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
    kill -KILL "$victim"
    wait_until has_ended "$victim"
    assert_kept_for_worker 1
}

@test "sem run keeps its permit for a worker, and for a daemon with --descendants" {
    start_worker './gate worker; true' sem run -j 1 gpu
    kill "$WRAPPER"
    wait_for_exit "$WRAPPER" 143
    run -1 hlock sem run -n gpu true
    let_go worker

    start_worker 'setsid -f ./gate worker' sem run --descendants gpu
    wait_for_exit "$WRAPPER" 0
    run -1 hlock sem run -n gpu true
    let_go worker
    hlock sem run gpu true
}

# The limit must not run out before the command has set itself up, so it is doubled until FILE shows that it did not.
# until_ready FILE HLOCK_ARGUMENT...: the word LIMIT stands for the limit. Leaves $status and $output.
until_ready() {
    local limit=50 words=("${@:2}")
    until [[ -s $1 ]]; do
        rm -f ./*.fifo
        limit=$((2 * limit))
        run hlock "${words[@]/#LIMIT/${limit}ms}" 3>&-
    done
}

@test "--max-hold sends TERM to the command and to its daemons, and exits 124 with all gone" {
    local shell
    for shell in "${SHELLS[@]}"; do
        rm -f worker.* cleaned
        cat >daemon <<'SCRIPT'
trap 'echo yes >cleaned; exit' TERM
./gate worker & wait
SCRIPT
        SHELL=$shell until_ready worker.pid run --max-hold LIMIT --kill-after 1h db -c 'setsid -f sh daemon; sleep 600; true'
        assert_failure 124
        assert_output --partial --max-hold
        assert has_ended "$(<worker.pid)"
        assert [ -s cleaned ]
        assert_marks db
        assert_free db
    done
}

@test "--max-hold kills what ignores TERM, and continues what is stopped" {
    until_ready worker.pid run -q --max-hold LIMIT --kill-after 10ms a -c 'trap "" TERM; setsid ./gate worker; true'
    assert_failure 124
    assert_output ''
    assert has_ended "$(<worker.pid)"
    assert_marks a

    until_ready ready run --max-hold LIMIT --kill-after 1h b -c 'trap "exit 0" TERM; echo >ready; kill -STOP $$; sleep 600'
    assert_failure 124
}

@test "--max-hold leaves no mark after a graceful end, and repairs nothing" {
    run -137 hlock run db/old sh -c 'kill -KILL $$'
    run -124 env --block-signal=TERM hlock run --max-hold 1ms --kill-after 1h --repair db await_term
    assert_marks db/old
}

@test "--max-hold holds with run killed, stopped, or already returned" {
    spawn hlock run --max-hold 300ms killed sh -c 'kill -KILL $PPID; exec sleep 600'
    spawn hlock run --max-hold 300ms stopped sh -c 'kill -STOP 0'
    hlock run --max-hold 300ms --descendants returned setsid -f sleep 600 3>&- || assert_equal $? 124
    wait_for_state '[.locks[] | select(.abandoned and .holders == []) | .path] == ["killed", "returned", "stopped"]'
}

@test "--max-hold is nothing to a command that ends in time, and applies to sem run" {
    run -3 hlock run --max-hold 1h db sh -c 'exit 3'
    run -0 hlock run --max-hold 2500000h db true
    run -124 hlock sem run -j 1 --max-hold 10ms gpu sleep 600
    hlock sem run -n gpu true
    run -64 hlock run --max-hold 0 db true
    run -64 hlock run --kill-after 1s db true
    assert_output --partial "needs --max-hold"
    assert_idle
}
