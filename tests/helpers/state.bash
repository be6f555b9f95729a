# Observing the segment through `hlock dump --json`.
# shellcheck disable=SC2016 # the $names in single quotes are jq's

# state FILTER [JQ_OPTION...]: prints what the jq filter makes of the dump.
state() {
    "$HLOCK" dump --json | jq --compact-output --raw-output "${@:2}" "$1"
}

# state_is FILTER [JQ_OPTION...]: whether the filter is true. It is not while the segment is missing.
state_is() {
    [[ $(state "$@" 2>/dev/null) == true ]]
}

fail_with_dump() {
    "$HLOCK" dump >&2 || true
    fail "$1"
}

# assert_state FILTER [JQ_OPTION...]
assert_state() {
    state_is "$@" || fail_with_dump "not true of the dump: $*"
}

# wait_for_state FILTER [JQ_OPTION...]
wait_for_state() {
    wait_until state_is "$@" || fail_with_dump "the dump never came to that"
}

# wait_for_holder PATH PID
wait_for_holder() {
    wait_for_state 'any(.locks[] | select(.path == $path) | .holders[]; .pid == $pid)' --arg path "$1" --argjson pid "$2"
}

# wait_for_waiter PATH PID: PATH is the node where it waits, which may be above the one that it asked for.
wait_for_waiter() {
    wait_for_state 'any(.locks[] | select(.path == $path) | .waiters[]; .pid == $pid)' --arg path "$1" --argjson pid "$2"
}

# assert_holders PATH "LABEL:MODE ...": all of them, sorted by label.
assert_holders() {
    assert_equal "$(state '[.locks[] | select(.path == $path) | .holders[] | "\(.label):\(.mode)"] | sort | join(" ")' \
        --arg path "$1")" "$2"
}

# assert_waiters PATH "LABEL:MODE ...": all of them, in serving order.
assert_waiters() {
    assert_equal "$(state '[.locks[] | select(.path == $path) | .waiters[] | "\(.label):\(.mode)"] | join(" ")' \
        --arg path "$1")" "$2"
}

# assert_marks "PATH ..."
assert_marks() {
    assert_equal "$(state '[.locks[] | select(.abandoned) | .path] | sort | join(" ")')" "$1"
}

# Nothing is held, waited for or marked, and every invariant holds.
assert_idle() {
    assert_state '.locks == []' && "$HLOCK" check >/dev/null
}
