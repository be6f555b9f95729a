#!/usr/bin/env bats
# Whichever of hlock's own processes are killed, no two jobs overlap that flock would have kept apart.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

# R, W and S are run, the witness and the supervisor. Those in one word are killed at once.
KILLS=(R W S RW RS WS RWS 'R W' 'W R' 'R S' 'S R' 'W S' 'S W' 'R W S' 'R S W' 'W R S' 'W S R' 'S R W' 'S W R')

setup() {
    common_setup
    need_command flock
    write_gate
    declare -gA PIDS
}

# start_job SCRIPT HLOCK_ARGUMENT...: SCRIPT starts `./gate worker`. The real flock is around it all.
start_job() {
    rm -f worker.* shell
    spawn flock theirs "$HLOCK" "${@:2}" sh -c "echo \$\$ >shell; $1"
    wait_for_gate worker
    PIDS[R]=$(pgrep -P "$SPAWNED")
    PIDS[W]=$(witness_of "${PIDS[R]}")
    PIDS[S]=$(supervisor_of "${PIDS[R]}")
    track "${PIDS[@]}"
    kill_and_reap "$SPAWNED"
}

# kill_helpers WORD: run may have ended already.
kill_helpers() {
    local victims=() pid i
    for ((i = 0; i < ${#1}; i++)); do
        victims+=("${PIDS[${1:i:1}]}")
    done
    kill -KILL "${victims[@]}" 2>/dev/null || true
    for pid in "${victims[@]}"; do
        wait_until has_ended "$pid"
    done
    [[ $1 != *R* ]] || ! has_ended "${PIDS[S]}" || wait_until kill_successor
}

# run leaves the job to a child if the supervisor is killed first. True once there is none.
kill_successor() {
    local pid
    for pid in $(pgrep -x 'run-supervisor|hlock'); do
        ! grep -qsxz "HLOCK_SEGMENT=$HLOCK_SEGMENT" "/proc/$pid/environ" || { kill -KILL "$pid"; return 1; }
    done
}

# assert_kept_apart WHEN HLOCK_ARGUMENT...
assert_kept_apart() {
    local ours=0
    refute has_ended "$COMMAND"
    refute flock -n theirs true
    hlock "${@:2:$#-2}" -q -n "${@: -1}" true || ours=$?
    ((ours == 1)) || fail_with_dump "after $1, a second job gave $ours"
}

# check_every_kill HLOCK_ARGUMENT...: the last is the name.
check_every_kill() {
    local kills word
    for kills in "${KILLS[@]}"; do
        start_job './gate worker; true' "$@"
        for word in $kills; do
            kill_helpers "$word"
            assert_kept_apart "$word of '$kills'" "$@"
        done
        kill -KILL "$(<shell)"
        wait_until has_ended "$(<shell)"
        assert_kept_apart "'$kills' and the shell" "$@"
        let_go worker
        flock theirs hlock "$@" true
    done
}

@test "every subset in every order, under run" {
    check_every_kill run db
}

@test "every subset in every order, under sem run" {
    check_every_kill sem run -j 1 gpu
}

@test "with all killed, the flock lasts too, and the end of the work is a death" {
    start_job './gate worker; true' run --flock file
    kill_helpers RWS
    run -1 flock -n file true
    let_go worker
    run -0 hlock run --flock file printenv HLOCK_ABANDONED
}

@test "with all killed, --mark never leaves none" {
    start_job './gate worker; true' run --mark never db
    kill_helpers RWS
    assert_busy db
    let_go worker
    run -1 hlock run db printenv HLOCK_ABANDONED
}

@test "while one lives, a command that exits frees the lock whatever it leaves behind" {
    local kills
    for kills in R W S RW WS; do
        rm -f daemon.*
        start_job 'setsid ./gate daemon & ./gate worker' run db
        wait_for_gate daemon
        kill_helpers "$kills"
        let_go worker
        hlock run db true
        refute has_ended "$COMMAND"
        let_go daemon
    done
}

@test "under -o, the job is covered while one lives, and the command is killed with the last" {
    local kills
    for kills in S RW WS; do
        start_job './gate worker; true' run -o db
        kill_helpers "$kills"
        assert_kept_apart "$kills" run db
        let_go worker
    done
    start_job 'exec ./gate worker' run -o db
    kill_helpers RWS
    wait_until has_ended "$COMMAND"
    hlock run db true
}

@test "with the whole group killed, the supervisor covers a worker that inherited nothing, and not a daemon" {
    start_job 'setsid ./gate daemon & timeout 600 ./gate worker; true' run -o db
    kill -KILL -- "-$SPAWNED"
    wait_until has_ended "$(<shell)"
    run -1 hlock run -w 100ms db true
    let_go worker
    hlock run db true
}

@test "a successor knows of a TERM that came before it" {
    start_job 'trap "echo >told; ./gate trap; exit" TERM; ./gate worker & wait' run db
    kill "${PIDS[R]}"
    wait_until test -s trap.pid
    kill_helpers S
    let_go trap
    wait_until has_ended "$(<shell)"
    run -1 hlock run -w 100ms db true
}

@test "a child that run had before it began is never taken for the command's" {
    spawn sh -c './gate bystander & exec "$@"' sh "$HLOCK" run db ./gate job
    wait_for_gate job
    wait_for_gate bystander
    PIDS=([W]=$(witness_of "$SPAWNED") [S]=$(supervisor_of "$SPAWNED"))
    kill_helpers WS
    assert_busy db
    let_go job
    wait_for_exit "$SPAWNED" 137
    hlock run db true
    refute has_ended "$COMMAND"
}

@test "what the command inherits is neither the segment nor its folder, and spares a script's own numbers" {
    run -0 hlock run db sh -c 'find /proc/$$/fd -lname "/dev/shm*" -printf "%f " -exec stat -L -c "%F" {} \;'
    assert_output --regexp '^[0-9]{2,} regular empty file$'
}
