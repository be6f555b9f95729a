#!/usr/bin/env bats
# What a death releases, and the marks that it leaves.
# Also on PostgreSQL.

load ../helpers

# die_holding MODE PATH...
die_holding() {
    local path
    open_shell victim
    for path in "${@:2}"; do
        ask victim "lock $1 $path" ok
    done
    kill_shell victim
}

# probe MODE PATH REPLY: ann takes the lock without waiting, and lets it go.
probe() {
    ask ann "trylock $1 $2" "$3"
    ask ann "unlock $2" ok
}

@test "a waiter clears a holder that dies, and is told that the data was abandoned" {
    open_shells ann bob
    ask ann 'lock W db/orders' ok
    enqueue bob 'lock R db'
    kill_shell ann
    expect_reply bob abandoned
    assert_holders db 'bob:R'
    assert_marks db/orders
}

@test "a try-lock clears a dead holder, and only W leaves a mark" {
    open_shells ann
    for mode in IR IW R U RIW; do
        die_holding "$mode" db/orders
        probe W db ok
    done
    die_holding W db/orders
    probe W db abandoned
}

@test "a dead waiter holds nobody back" {
    open_shells ann bob cat dan
    ask ann 'lock R db' ok
    enqueue bob 'lock W db'
    kill_shell bob
    ask cat 'trylock R db' ok
    enqueue dan 'lock W db'
    ask cat 'unlock db' ok
    enqueue cat 'lock R db'
    kill_shell dan
    expect_reply cat ok
}

@test "a clean exit, or W that was given up or weakened, leaves no mark" {
    open_shells ann bob
    ask ann 'lock W a' ok
    close_shell ann
    ask bob 'lock W b' ok
    ask bob 'unlock b' ok
    ask bob 'lock W c' ok
    ask bob 'convert R c' ok
    kill_shell bob
    assert_idle
}

@test "a waiter that dies before it takes up its grant leaves no mark" {
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    stop_shell bob
    ask ann 'unlock db' ok
    kill_shell bob
    probe W db ok
}

@test "W reached by conversion or by a second lock is marked, and a conversion still waiting is not" {
    open_shells ann bob
    for path in a b c; do
        ask bob "lock R $path" ok
    done
    ask ann 'lock R c' ok
    ask bob 'convert W a' ok
    ask bob 'lock W b' ok
    enqueue bob 'convert W c'
    kill_shell bob
    probe R a abandoned
    assert_marks 'a b'
}

@test "a mark is reported on, above and below its path, not beside it, and not to intents" {
    open_shells ann
    die_holding W db/orders
    for mode in R U RIW W; do
        for path in db db/orders db/orders/17/total; do
            probe "$mode" "$path" abandoned
        done
        probe "$mode" db/users ok
        probe "$mode" db/orders2 ok
    done
    for path in db db/orders db/orders/17; do
        probe IR "$path" ok
        probe IW "$path" ok
    done
    assert_marks db/orders
}

@test "a mark is reported to conversions and second locks, and on paths used before the death" {
    open_shells ann
    for _ in 1 2 3; do
        probe R db/orders/17 ok
    done
    die_holding W db/orders
    probe R db/orders/17 abandoned
    ask ann 'lock IR db/orders' ok
    ask ann 'convert W db/orders' abandoned
    ask ann 'convert R db/orders' abandoned
    ask ann 'lock R db/orders' abandoned
}

@test "repaired needs W on or above its path" {
    open_shells ann
    die_holding W db/orders
    ask ann 'repaired db/orders' error
    for held in 'RIW db/orders' 'U db' 'W db/orders/17'; do
        ask ann "lock $held" abandoned
        ask ann 'repaired db/orders' error
        ask ann unlock-all ok
    done
    assert_marks db/orders
    ask ann 'lock W db' abandoned
    ask ann 'repaired db/orders' ok
    ask ann 'unlock db' ok
    assert_idle
}

@test "repaired clears the marks at and below its path, and no others" {
    open_shells ann
    die_holding W db db/orders db/orders/17 db/users
    ask ann 'lock W db' abandoned
    ask ann 'repaired db/orders' ok
    assert_marks 'db db/users'
    ask ann 'lock R db/orders' abandoned
    ask ann 'repaired db' ok
    ask ann 'lock R db/orders' ok
}

@test "marks merge upward when room is short, and never crowd out live locks" {
    need_shared_memory 'table sizes'
    hlock create --locks 16
    open_shells ann
    die_holding W old/{1..12}
    for i in {1..16}; do
        send ann "lock W new$i"
        next_reply ann
        assert_regex "$REPLY" '^(ok|abandoned)'
    done
    ask ann unlock-all ok
    for i in {1..12}; do
        probe R "old/$i" abandoned
    done
    hlock check
}
