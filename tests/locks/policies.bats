#!/usr/bin/env bats
# The order in which each policy serves a queue.
# Also on PostgreSQL.

load ../helpers

# order_under POLICY NAME...: queues a request for each name behind a W, in the mode that the name begins with.
# Then prints who holds the lock together, round by round.
order_under() {
    local name round rounds=()
    hlock create --policy "$1" >/dev/null
    shift
    open_shells first "$@"
    ask first 'lock W db' ok
    for name; do
        enqueue "$name" "lock ${name%%[0-9]*} db"
    done
    ask first 'unlock db' ok
    # The patience has run out, so each release hands the lock on before it returns.
    while round=$(state '[.locks[].holders[].label] | sort | join(" ")') && [[ -n $round ]]; do
        rounds+=("[$round]")
        for name in $round; do
            expect_reply "$name" ok
        done
        for name in $round; do
            ask "$name" 'unlock db' ok
        done
    done
    ORDER=${rounds[*]}
}

# A writer waits behind a reader; then another reader tries.
late_reader_under() {
    hlock create --policy "$1"
    open_shells ann bob cat
    ask ann 'lock R db' ok
    enqueue bob 'lock W db'
    ask cat 'trylock R db' "$2"
}

# bob is first in the queue but asleep, for as long as the test likes, when the lock comes free.
free_lock_with_a_sleeper() {
    hlock create "$@"
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    stop_shell bob
    wait_for_state '.locks[0].waiters[0].waiting_ms > 20'
    ask ann 'unlock db' ok
}

@test "fifo serves in arrival order, with neighbours that fit going in together" {
    order_under fifo R1 R2 W3 R4 W5 R6
    assert_equal "$ORDER" '[R1 R2] [W3] [R4] [W5] [R6]'
}

@test "batch lets every waiter that fits go in with the head" {
    order_under batch W1 R2 W3 R4 W5 R6
    assert_equal "$ORDER" '[W1] [R2 R4 R6] [W3] [W5]'
}

@test "batch takes along only those that fit one another" {
    order_under batch U1 W2 U3 R4 IW5 IR6
    assert_equal "$ORDER" '[IR6 R4 U1] [W2] [U3] [IW5]'
}

@test "readers grants whatever fits the holders" {
    order_under readers R1 W2 R3 W4 R5
    assert_equal "$ORDER" '[R1 R3 R5] [W2] [W4]'
}

@test "writers serves W first, and otherwise in arrival order" {
    order_under writers R1 W2 IW3 R4 W5 R6
    assert_equal "$ORDER" '[W2] [W5] [R1] [IW3] [R4 R6]'
}

@test "fifo keeps a late reader behind a waiting writer" {
    late_reader_under fifo busy
}

@test "batch keeps a late reader behind a waiting writer" {
    late_reader_under batch busy
}

@test "writers keeps a late reader behind a waiting writer" {
    late_reader_under writers busy
}

@test "readers lets a late reader pass a waiting writer" {
    late_reader_under readers ok
}

@test "batch lets a running process take a free lock while the head is patient" {
    need_shared_memory patience
    free_lock_with_a_sleeper --policy batch --patience 1h
    ask ann 'trylock W db' ok
    continue_shell bob
    assert_waiting bob
    ask ann 'unlock db' ok
    expect_reply bob ok
}

@test "batch lets nobody pass a head whose patience has run out" {
    free_lock_with_a_sleeper --policy batch --patience 1ms
    ask ann 'trylock W db' busy
    continue_shell bob
    expect_reply bob ok
}

@test "batch lets nobody pass a head whose clock is ahead, and whose patience would seem endless" {
    skip_unless 'needs a time namespace' unshare --time --monotonic 100000 true
    hlock create --policy batch
    open_shells ann
    open_shell bob unshare --time --monotonic 100000 "$HLOCK" shell
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    stop_shell bob
    ask ann 'unlock db' ok
    ask ann 'trylock W db' busy
    continue_shell bob
    expect_reply bob ok
}

@test "patience is no licence to join the holders ahead of a waiter" {
    hlock create --policy batch --patience 1h
    open_shells ann bob cat
    ask ann 'lock R db' ok
    enqueue bob 'lock W db'
    ask cat 'trylock R db' busy
}

@test "fifo lets no running process slip in" {
    free_lock_with_a_sleeper --policy fifo --patience 1h
    ask ann 'trylock W db' busy
    continue_shell bob
    expect_reply bob ok
}
