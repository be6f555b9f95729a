# Commands under `hlock run` that last until the test lets them go.
#
#   start_held ann run -s db     $WRAPPER and $COMMAND are the PIDs of `hlock run` and its command
#   let_go ann
#   wait_for_exit "$WRAPPER" 0
# shellcheck disable=SC2034 # $WRAPPER is for the caller

# write_gate: makes ./gate NAME [COMMAND...], which writes NAME.pid, waits for let_go NAME, and execs COMMAND.
write_gate() {
    [[ ! -e gate ]] || return 0
    cat >gate <<'SCRIPT'
#!/bin/sh
name=$1
shift
mkfifo "$name.fifo"
echo $$ >"$name.pid"
read -r _ <"$name.fifo"
exec "$@"
SCRIPT
    chmod +x gate
}

# wait_for_gate NAME: leaves its PID in $COMMAND.
wait_for_gate() {
    wait_until test -s "$1.pid" || return
    COMMAND=$(<"$1.pid")
    track "$COMMAND"
}

# start_gated NAME HLOCK_ARGUMENT...: does not wait for the lock.
start_gated() {
    write_gate
    spawn "$HLOCK" "${@:2}" ./gate "$1"
    WRAPPER=$SPAWNED
}

# start_held NAME HLOCK_ARGUMENT...
start_held() {
    start_gated "$@"
    wait_for_gate "$1"
}

let_go() {
    echo >"$1.fifo"
}

# supervisor_of PID: prints the PID of that wrapper's supervisor, once it has taken its name.
supervisor_of() {
    wait_until pgrep -x -P "$1" run-supervisor
}

# witness_of PID: the same for its witness, once the supervisor has left that behind.
witness_of() {
    local supervisor
    supervisor=$(supervisor_of "$1")
    wait_until leads_session "$supervisor"
    wait_until pgrep -x -P "$supervisor" run-witness
}

leads_session() {
    [[ $(process_field "$1" 6) == "$1" ]]
}

# start_logger [HLOCK_ARGUMENT...]: runs signal_log, by default under `run db`.
start_logger() {
    (($#)) || set -- run db
    rm -f pid
    spawn hlock "$@" signal_log
    WRAPPER=$SPAWNED
    wait_until test -s pid
    COMMAND=$(<pid)
}

# traced STRACE_OPTION... COMMAND...: LeakSanitizer cannot work under a tracer.
traced() {
    ASAN_OPTIONS=detect_leaks=0 strace --follow-forks --output=/dev/null "$@"
}

need_strace() {
    skip_unless "needs strace, and leave to trace" traced true
}

# is_free PATH: an owner that is no relation could take W.
is_free() {
    env -u HLOCK_OWNER "$HLOCK" run -q -n "$1" true
}

assert_free() {
    is_free "$1" || fail_with_dump "$1 is not free"
}

assert_busy() {
    local code=0
    is_free "$1" || code=$?
    ((code == 1)) || fail_with_dump "a try for $1 gave $code, not 1"
}

# assert_signals "NAME:SENDER ...": all that signal_log has had, once it has had that many.
assert_signals() {
    local expected=() entry
    for entry in $1; do
        expected+=("$(kill -l "${entry%:*}") ${entry#*:}")
    done
    wait_until has_lines signals "${#expected[@]}"
    assert_equal "$(<signals)" "$(printf '%s\n' "${expected[@]}")"
}

has_lines() {
    (($(wc -l <"$1") >= $2))
}
