# Scripted interleavings: `hlock shell` processes, each known by its label and driven over a pair of fifos.
#
#   open_shells ann bob
#   ask ann 'lock W db' ok
#   enqueue bob 'lock R db'
#   ask ann 'unlock db' ok
#   expect_reply bob ok

declare -gA SHELL_PID SHELL_INPUT SHELL_OUTPUT

# open_shell NAME [COMMAND...]: COMMAND, if given, stands for `hlock shell --label NAME`.
open_shell() {
    local name=$1 fifos input output
    shift
    (($# > 0)) || set -- "$HLOCK" shell --label "$name"
    fifos=$HELPER_FILES/shell.$SRANDOM
    mkfifo "$fifos.in" "$fifos.out"
    exec {input}<>"$fifos.in" {output}<>"$fifos.out"
    spawn exec_between "$input" "$output" "$@"
    SHELL_PID[$name]=$SPAWNED
    SHELL_INPUT[$name]=$input
    SHELL_OUTPUT[$name]=$output
    # Any reply shows that its owner is open.
    ask "$name" unlock-all ok
}

exec_between() {
    exec "${@:3}" <&"$1" >&"$2"
}

# open_shells NAME...
open_shells() {
    local name
    for name; do
        open_shell "$name"
    done
}

pid_of() {
    echo "${SHELL_PID[$1]}"
}

# send NAME LINE: does not wait for the reply.
send() {
    printf '%s\n' "$2" >&"${SHELL_INPUT[$1]}"
}

# next_reply NAME: waits for it, and leaves it in $REPLY.
next_reply() {
    IFS= read -r -t "$WAIT_TIMEOUT" -u "${SHELL_OUTPUT[$1]}" REPLY || fail_with_dump "$1 gave no reply in $WAIT_TIMEOUT s"
}

# expect_reply NAME WORD: the same, asserting its first word.
expect_reply() {
    next_reply "$1" || return
    [[ ${REPLY%% *} == "$2" ]] || fail_with_dump "$1 replied '$REPLY'; expected '$2'"
}

# assert_reply_names NAME...: the last reply gives the PID of each.
assert_reply_names() {
    local name
    for name; do
        assert_regex "$REPLY" "(^|[^0-9])${SHELL_PID[$name]}([^0-9]|\$)" || return
    done
}

# ask NAME LINE WORD
ask() {
    send "$1" "$2"
    expect_reply "$1" "$3"
}

has_replied() {
    read -r -t 0 -u "${SHELL_OUTPUT[$1]}"
}

is_queued() {
    state_is "any(.locks[].waiters[]; .pid == ${SHELL_PID[$1]})"
}

is_queued_or_answered() {
    has_replied "$1" || is_queued "$1"
}

# assert_waiting NAME...: each stands in a queue, and has not replied.
assert_waiting() {
    local name
    for name; do
        if has_replied "$name" || ! is_queued "$name"; then
            fail_with_dump "$name is not waiting"
            return
        fi
    done
}

# enqueue NAME LINE: sends a request that must wait, and returns once it stands in a queue.
enqueue() {
    send "$1" "$2"
    wait_until is_queued_or_answered "$1" || return
    if has_replied "$1"; then
        fail_with_dump "$1 did not have to wait for '$2'"
    fi
}

# close_shell NAME: a clean exit.
close_shell() {
    send "$1" quit
    wait_for_exit "${SHELL_PID[$1]}" 0
}

# kill_shell NAME: a death. On PostgreSQL, that takes a grace.
kill_shell() {
    kill_and_reap "${SHELL_PID[$1]}"
    ! on_postgresql || wait_for_state "all(.. | .pid? // empty; . != ${SHELL_PID[$1]})"
}

# stop_shell NAME, continue_shell NAME
stop_shell() {
    kill -STOP "${SHELL_PID[$1]}"
    wait_until is_stopped "${SHELL_PID[$1]}"
}

continue_shell() {
    kill -CONT "${SHELL_PID[$1]}"
}
