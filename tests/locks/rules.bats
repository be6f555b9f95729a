#!/usr/bin/env bats
# Failed calls, counted holds, conversions, try-locks and timeouts.
# Also on PostgreSQL.

load ../helpers

@test "a refused request gives back its intents, and earlier holds stay" {
    open_shells ann bob
    ask ann 'lock R db/orders/17' ok
    ask bob 'lock R db/users' ok
    for request in 'trylock W db/orders/17/busy' 'lock W db/orders/17 1ms/timeout'; do
        ask bob "${request%/*}" "${request##*/}"
        assert_reply_names ann
        assert_holders db 'ann:IR bob:IR'
        assert_holders db/orders 'ann:IR'
        assert_holders db/users 'bob:R'
        assert_waiters db/orders/17 ''
    done
}

@test "a refused second lock or conversion leaves the mode and the count as they were" {
    open_shells ann bob
    ask ann 'lock R db/orders' ok
    ask bob 'lock R db/orders' ok
    ask bob 'trylock W db/orders' busy
    ask bob 'convert W db/orders 0' busy
    ask bob 'convert IW db/orders 1ms' timeout
    assert_holders db 'ann:IR bob:IR'
    assert_holders db/orders 'ann:R bob:R'
    ask bob 'unlock db/orders' ok
    assert_holders db/orders 'ann:R'
}

@test "a waiter holds the intents above the node where it waits, and none below" {
    open_shells ann bob cat
    ask ann 'lock R db/orders' ok
    enqueue bob 'lock W db/orders/17/total'
    assert_holders db 'ann:IR bob:IW'
    assert_waiters db/orders 'bob:IW'
    assert_holders db/orders/17 ''
    ask cat 'trylock R db' busy
    ask ann 'unlock db/orders' ok
    expect_reply bob ok
    assert_holders db/orders/17 'bob:IW'
}

@test "holds are counted, and the union lasts until the last unlock" {
    open_shells ann bob
    for mode in R W R; do
        ask ann "lock $mode db/orders" ok
    done
    for _ in 1 2 3; do
        ask bob 'trylock IR db/orders' busy
        ask bob 'trylock R db' busy
        ask ann 'unlock db/orders' ok
    done
    ask ann 'unlock db/orders' error
    assert_idle
}

@test "an intent lasts as long as the locks below that need it, and no longer" {
    open_shells ann
    ask ann 'lock W db/orders/1' ok
    ask ann 'lock W db/orders/2' ok
    ask ann 'lock R db/users' ok
    ask ann 'lock R db' ok
    ask ann 'unlock db/orders/1' ok
    assert_holders db 'ann:RIW'
    ask ann 'unlock db/orders/2' ok
    assert_holders db 'ann:R'
    assert_holders db/orders ''
    ask ann 'unlock db' ok
    assert_holders db 'ann:IR'
}

@test "unlock-all drops every lock, whatever its count" {
    open_shells ann bob
    for path in db/orders db/orders db/users logs; do
        ask ann "lock W $path" ok
    done
    enqueue bob 'lock W db'
    ask ann unlock-all ok
    expect_reply bob ok
    close_shell bob
    assert_idle
}

@test "convert sets the mode up, down or sideways; the count stays and the intents follow" {
    open_shells ann
    ask ann 'lock R db/orders' ok
    ask ann 'lock R db/orders' ok
    for step in W:IW R:IR IW:IW IR:IR U:IW; do
        ask ann "convert ${step%:*} db/orders" ok
        assert_holders db/orders "ann:${step%:*}"
        assert_holders db "ann:${step#*:}"
    done
    ask ann 'unlock db/orders' ok
    assert_holders db/orders 'ann:U'
    ask ann 'unlock db/orders' ok
    assert_idle
}

@test "nobody gets in between a conversion, up or down" {
    open_shells ann bob
    ask ann 'lock U db' ok
    enqueue bob 'lock W db'
    ask ann 'convert W db' ok
    ask ann 'convert R db' ok
    assert_waiting bob
    ask ann 'unlock db' ok
    expect_reply bob ok
}

@test "only a path that the owner itself locked can be unlocked or converted" {
    open_shells ann bob
    ask ann 'lock W db/orders' ok
    for path in db db/orders/17 elsewhere; do
        ask ann "unlock $path" error
        ask ann "convert R $path" error
    done
    ask bob 'unlock db/orders' error
    ask bob 'convert R db/orders' error
    assert_holders db 'ann:IW'
    assert_holders db/orders 'ann:W'
}

@test "under every policy a conversion stands ahead of plain waiters, and holds back plain requests" {
    for policy in batch fifo readers writers; do
        export HLOCK_SEGMENT=$TEST_SEGMENT-$policy
        hlock create --policy "$policy"
        open_shells ann bob cat dan
        ask ann 'lock R db' ok
        ask bob 'lock U db' ok
        enqueue cat 'lock W db'
        enqueue bob 'convert W db'
        assert_waiters db 'bob:W cat:W'
        ask dan 'trylock R db' busy
        ask ann 'unlock db' ok
        expect_reply bob ok
        assert_waiting cat
    done
}

@test "a request where the owner has only an intent is a conversion, and waits for no waiter" {
    open_shells ann bob cat
    ask ann 'lock R db/orders' ok
    ask bob 'lock U db' ok
    enqueue cat 'lock W db'
    enqueue bob 'convert W db'
    ask ann 'trylock R db/users' ok
    ask ann 'trylock R db' ok
    assert_waiters db 'bob:W cat:W'
}

@test "a try-lock does not pass a waiter that a lock would wait behind, and passes one that it would not" {
    open_shells ann bob cat
    ask ann 'lock R db' ok
    enqueue bob 'lock IW db'
    ask cat 'trylock R db' busy
    assert_reply_names bob
    ask cat 'trylock IR db' ok
}

@test "the queue is looked at again when a mode weakens, on the node or below it" {
    open_shells ann bob cat
    ask ann 'lock W db/orders' ok
    enqueue bob 'lock R db/orders'
    enqueue cat 'lock R db'
    ask ann 'convert U db/orders' ok
    expect_reply bob ok
    assert_waiting cat
    ask ann 'convert R db/orders' ok
    expect_reply cat ok
}

@test "a timeout expires while the holder is stopped, and takes nothing from it" {
    open_shells ann bob
    ask ann 'lock W db' ok
    stop_shell ann
    ask bob 'lock R db 50ms' timeout
    ask bob 'trylock R db' busy
    continue_shell ann
    ask ann 'unlock db' ok
    assert_idle
}

@test "a waiter that is stopped and continued keeps its place" {
    open_shells ann bob cat
    ask ann 'lock W db' ok
    enqueue bob 'lock W db 1h'
    enqueue cat 'lock W db'
    stop_shell bob
    continue_shell bob
    assert_waiters db 'bob:W cat:W'
    ask ann 'unlock db' ok
    expect_reply bob ok
}
