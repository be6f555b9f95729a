# Scripts that lock a descriptor, and that the test feeds a line at a time.
#
#   start_script ann dash               $SCRIPT is its PID, and it has 9</dev/null
#   script_runs ann 0 'hlock lock 9 db' asserts the status, and leaves what the line printed in $output

# start_script NAME [SHELL]
start_script() {
    mkfifo "$1.lines"
    # shellcheck disable=SC2016 # the script expands them
    spawn "${2:-sh}" -c 'exec 9</dev/null 7<>"$0.lines"
        while read -r line <&7 || :; do eval "$line" >"$0.said" 2>&1; echo $? >"$0.status"; done' "$1"
    # shellcheck disable=SC2034 # for the caller
    SCRIPT=$SPAWNED
}

# script_begins NAME LINE: does not wait for the line to end.
script_begins() {
    rm -f "$1.status"
    echo "$2" >"$1.lines"
}

# script_ends NAME STATUS
script_ends() {
    wait_until test -s "$1.status" || return
    output=$(<"$1.said")
    [[ $(<"$1.status") == "$2" ]] || fail_with_dump "$1's line gave $(<"$1.status"), not $2: $output"
}

# script_runs NAME STATUS LINE
script_runs() {
    script_begins "$1" "$3"
    script_ends "$1" "$2"
}

# Prints the PIDs of the live keepers that this test caused.
keepers() {
    local pid
    for pid in $(pgrep -x lock-keeper); do
        ! grep -qsxz "HLOCK_SEGMENT=$HLOCK_SEGMENT" "/proc/$pid/environ" || echo "$pid"
    done
}

has_keepers() {
    (($(keepers | wc -l) == $1))
}

wait_until_free() {
    "$HLOCK" run -q -w "$WAIT_TIMEOUT" "$@" true || fail_with_dump "$* never came free"
}
