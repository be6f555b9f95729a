#!/usr/bin/env bats
# `hlock run` ends its job before the lock can pass to anyone else.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs
load ../helpers/server

# start_job GRACE HLOCK_ARGUMENT...: runs a command with a child and a daemon, through a cable that can be cut. All
# three note a TERM, and work on. They are $JOB.
start_job() {
    hlock create --grace "$1"
    cat >work <<'SCRIPT'
#!/bin/sh
trap 'echo "$1" >>terms; test ! -e obey || exit 0' TERM
mkfifo "$1.fifo"
exec 5<>"$1.fifo"
echo $$ >"$1.pid"
until read -r _ <&5; do :; done
SCRIPT
    chmod +x work
    lay_cable
    spawn hlock -S "postgresql://app@${HELPER_FILES//\//%2F}/shop#${HLOCK_SEGMENT##*#}" "${@:2}" \
        sh -c './work child & setsid ./work daemon & exec ./work command' 2>errors
    WRAPPER=$SPAWNED
    JOB=()
    local name
    for name in child daemon command; do
        wait_for_gate "$name"
        JOB+=("$COMMAND")
    done
    SUPERVISOR=$(supervisor_of "$WRAPPER")
    track "$SUPERVISOR"
}

lay_cable() {
    spawn socat "UNIX-LISTEN:$HELPER_FILES/.s.PGSQL.5432,fork,unlink-early" "UNIX-CONNECT:$SERVER/.s.PGSQL.5432"
    CABLE=$SPAWNED
    wait_until test -S "$HELPER_FILES/.s.PGSQL.5432"
}

cut_cable() {
    kill -KILL -- "-$CABLE"
    wait "$CABLE" 2>/dev/null || true
}

# whole_job PREDICATE
whole_job() {
    local pid
    for pid in "${JOB[@]}"; do
        "$1" "$pid" || return
    done
}

# The next holder finds, as its first act, that none of the job is left.
assert_no_overlap() {
    hlock run db sh -c 'for pid; do ! grep -s "^State:.[^ZX]" "/proc/$pid/status" || exit; done' sh "${JOB[@]}"
}

# No signal keeps the supervisor stopped, but a tracer that is stopped itself does.
stall_supervisor() {
    spawn strace --follow-forks --output=/dev/null --attach "$SUPERVISOR" 2>tracer
    TRACER=$SPAWNED
    wait_until test -s tracer
    grep -q attached tracer || skip "needs leave to trace"
    kill -STOP "$TRACER"
}

@test "cut off, the whole job gets TERM and then KILL before the next holder starts, and run exits 76" {
    start_job 2s run -q db
    cut_cable
    assert_no_overlap
    wait_for_exit "$WRAPPER" 76
    assert_equal "$(sort terms | xargs)" "child command daemon"
    assert_regex "$(<errors)" 'not answered for half the grace; ending the command.*killing what is left'
    assert_marks db
}

@test "that holds with run and its supervisor both stopped" {
    start_job 1s run db
    kill -STOP "$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    kill -STOP "$SUPERVISOR"
    cut_cable
    assert_no_overlap
    wait_for_exit "$WRAPPER" 76
}

@test "that holds with run killed" {
    start_job 1s run db
    kill_and_reap "$WRAPPER"
    cut_cable
    assert_no_overlap
}

@test "a supervisor that is stopped just as it has started the command is continued too" {
    skip_unless 'needs leave to trace' strace --output=/dev/null true
    hlock create --grace 1s
    open_shells ann
    ask ann 'lock W db' ok
    ASAN_OPTIONS=detect_leaks=0 spawn strace --follow-forks --output=calls --trace=setsid --inject=setsid:signal=STOP \
        hlock run db touch ran
    wait_for_state '.locks[0].waiters | length == 1'
    # The wrapper would continue the supervisor itself.
    kill -STOP "$(pgrep --parent "$SPAWNED")"
    wait_until grep -q 'stopped by SIGSTOP' calls
    ask ann 'unlock db' ok
    ask ann 'lock W db' ok
    assert [ -e ran ]
    assert_regex "$(<calls)" 'setsid'
}

@test "if the supervisor is killed, a stopped run wakes and kills the whole job" {
    start_job 1m run db
    kill -STOP "$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    kill -KILL "$SUPERVISOR"
    wait_for_exit "$WRAPPER" 137
    whole_job has_ended
}

@test "sem run exits 76 when the server is silent, although its command obeys TERM and exits 0" {
    touch obey
    start_job 1s sem run -j 1 gpu
    freeze_server
    wait_for_exit "$WRAPPER" 76
    whole_job has_ended
    assert_regex "$(<errors)" 'has not answered.*the permits'
}

@test "a lock that is lost ends the job at once, with no TERM" {
    start_job 4s run db
    hlock destroy --force
    wait_for_exit "$WRAPPER" 76
    whole_job has_ended
    assert [ ! -e terms ]
    assert_regex "$(<errors)" 'lost the lock, since the segment has been destroyed'
}

@test "a job under Ctrl-Z keeps its lock for longer than the grace, and through a new connection" {
    start_job 2s run --verbose db
    kill -TSTP -- "-$WRAPPER"
    wait_until is_stopped "$WRAPPER"
    sql "SELECT pg_terminate_backend(backend) FROM hlock.owners WHERE pid = $WRAPPER"
    run -1 hlock run -w 2100ms db true
    kill -CONT -- "-$WRAPPER"
    let_go command
    wait_for_exit "$WRAPPER" 0
    refute_regex "$(<errors)" 'warning|answered'
}

@test "a supervisor that has stood still pauses the job, asks the server, and lets it go on" {
    need_strace
    start_job 1s run db
    stall_supervisor
    run -1 hlock run -w 1100ms db true
    kill -STOP -- "-$CABLE"
    kill_and_reap "$TRACER"
    wait_until whole_job is_stopped
    kill -CONT -- "-$CABLE"
    let_go daemon
    wait_until has_ended "${JOB[1]}"
    let_go command
    wait_for_exit "$WRAPPER" 0
    assert [ ! -e terms ]
}

@test "a command that ended while its supervisor stood still and lost the lock does not count as a success" {
    need_strace
    start_job 1s run db
    stall_supervisor
    sql "SELECT pg_terminate_backend(backend) FROM hlock.owners WHERE pid = $WRAPPER"
    hlock run db true
    let_go command
    wait_until has_ended "$COMMAND"
    kill_and_reap "$TRACER"
    wait_for_exit "$WRAPPER" 76
    whole_job has_ended
    assert_regex "$(<errors)" 'lost the lock, since the server had no connection'
}
