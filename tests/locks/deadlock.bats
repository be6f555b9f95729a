#!/usr/bin/env bats
# Cycles of holds refuse one request; cycles of queue order refuse none.
# Also on PostgreSQL.

load ../helpers

@test "the request that closes a cycle is refused, timed or not, and a try-lock is merely busy" {
    open_shells ann bob
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    enqueue ann 'lock W b'
    ask bob 'lock W a' deadlock
    assert_reply_names ann
    ask bob 'lock R a/below 1h' deadlock
    ask bob 'trylock W a' busy
    assert_waiting ann
    assert_holders b 'bob:W'
    ask bob 'unlock b' ok
    expect_reply ann ok
}

@test "a long cycle is found and named, and a long chain is left alone" {
    open_shells p{1..6}
    for i in {1..6}; do
        ask "p$i" "lock W n$i" ok
    done
    for i in {1..5}; do
        enqueue "p$i" "lock R n$((i + 1))"
    done
    ask p6 'lock R n1' deadlock
    assert_reply_names p{1..5}
    for i in {6..2}; do
        ask "p$i" unlock-all ok
        expect_reply "p$((i - 1))" ok
    done
}

@test "two readers that both upgrade deadlock, and two that start from U do not" {
    open_shells ann bob
    ask ann 'lock R db' ok
    ask bob 'lock R db' ok
    enqueue ann 'convert W db'
    ask bob 'convert W db' deadlock
    ask bob 'unlock db' ok
    expect_reply ann ok

    ask ann 'convert U db' ok
    enqueue bob 'lock U db'
    ask ann 'convert W db' ok
    ask ann 'unlock db' ok
    expect_reply bob ok
    ask bob 'convert W db' ok
}

@test "a cycle through intents is a deadlock" {
    open_shells ann bob
    ask ann 'lock W db/1' ok
    ask bob 'lock W db/2' ok
    enqueue ann 'lock R db'
    ask bob 'lock R db' deadlock
}

@test "a cycle that forms when a request moves down refuses that request" {
    open_shells ann bob cat
    ask ann 'lock R db/orders' ok
    ask bob 'lock W logs' ok
    ask cat 'lock R db' ok
    enqueue bob 'lock W db/orders'
    enqueue ann 'lock W logs'
    ask cat 'unlock db' ok
    expect_reply bob deadlock
    assert_holders db 'ann:IR'
    assert_waiting ann
}

@test "a request that would close a cycle of queue order is let past, a try-lock too" {
    for policy in batch fifo writers; do
        export HLOCK_SEGMENT=$TEST_SEGMENT-$policy
        hlock create --policy "$policy"
        open_shells ann bob cat
        ask ann 'lock R a' ok
        ask cat 'lock W b' ok
        enqueue bob 'lock W a'
        ask cat 'trylock R a' busy
        enqueue ann 'lock W b'
        ask cat 'trylock R a' ok
        ask cat 'unlock a' ok
        ask cat 'lock R a' ok
        assert_waiting ann bob
    done
}

@test "an earlier waiter is let past when another's request closes a cycle of queue order" {
    open_shells ann bob cat
    ask ann 'lock R a' ok
    ask cat 'lock W b' ok
    enqueue bob 'lock W a'
    enqueue cat 'lock R a'
    enqueue ann 'lock W b'
    expect_reply cat ok
    ask cat unlock-all ok
    expect_reply ann ok
}

@test "a waiter on a cycle of queue order is let past a conversion, once it fits the holders" {
    open_shells ann bob cat dan
    ask ann 'lock IR a' ok
    ask bob 'lock IR a' ok
    ask dan 'lock IW a' ok
    ask cat 'lock W b' ok
    enqueue bob 'convert W a'
    enqueue cat 'lock R a'
    enqueue ann 'lock W b'
    assert_waiting cat
    ask dan 'unlock a' ok
    expect_reply cat ok
    assert_waiting ann bob
}

@test "the dead are cleared before anyone is refused" {
    open_shells ann bob
    ask ann 'lock R a' ok
    ask bob 'lock R b' ok
    enqueue ann 'lock W b'
    kill_shell ann
    ask bob 'lock W a' ok
}
