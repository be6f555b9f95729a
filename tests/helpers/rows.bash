# A crowded segment, for the commands that have to show one.

# hold_rows N: starts an owner labelled "rows" that holds W on rows/00001 to rows/N. Its PID is left in $ROWS_PID.
hold_rows() {
    seq -f 'lock W rows/%05.0f' "$1" >"$HELPER_FILES/rows.in"
    mkfifo "$HELPER_FILES/rows.hold"
    spawn run_rows_shell
    # shellcheck disable=SC2034 # for the tests
    ROWS_PID=$SPAWNED
    wait_until has_answered_rows "$1"
}

# Opening the fifo never ends, and so neither does the shell's input.
run_rows_shell() {
    exec "$HLOCK" shell --label rows >"$HELPER_FILES/rows.out" < <(cat "$HELPER_FILES"/rows.{in,hold})
}

has_answered_rows() {
    [[ $(grep -sc '^ok' "$HELPER_FILES/rows.out") == "$1" ]]
}
