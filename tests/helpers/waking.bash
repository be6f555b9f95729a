# Whether one build's post reaches another's sleeper. A waiter also wakes by itself, which would hide a lost post.

# assert_wakes WAKER SLEEPER CALL: two builds of the command; the second must sleep in CALL.
assert_wakes() {
    [[ -e endless.so ]] ||
        "${PRELOAD_CC:-cc}" -shared -fPIC -pthread "$ROOT/tests/segment/preload/sleep_until_posted.c" -o endless.so
    local endless=(env LD_PRELOAD="$PWD/endless.so" SLEEPS="$PWD/sleeps" "$2")
    rm -f sleeps
    open_shell waker "$1" shell --label waker
    open_shell sleeper "${endless[@]}" shell --label sleeper
    ask waker 'lock W db' ok
    send sleeper 'lock R db/orders'
    wait_until test -s sleeps
    assert_equal "$(<sleeps)" "$3"
    assert_waiting sleeper
    close_shell waker
    expect_reply sleeper ok
    close_shell sleeper

    rm sleeps
    "$1" sem create gate 0
    spawn "${endless[@]}" sem wait gate
    wait_until test -s sleeps
    "$1" sem post gate
    wait_for_exit "$SPAWNED" 0
    "$2" sem remove gate
    assert_idle
}

# assert_workers_agree ONE OTHER: the workers of two builds check each other's data.
assert_workers_agree() {
    spawn "$1" worker mixed db --processes 3 --count 300 --hold 50us
    "$2" worker mixed db --processes 3 --count 300 --hold 50us
    wait_for_exit "$SPAWNED" 0
    assert_idle
}
