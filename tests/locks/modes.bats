#!/usr/bin/env bats
# The mode table, cell by cell, and what paths mean.
# Also on PostgreSQL.

load ../helpers

MODES=(IR IW R U RIW W)

# admitted PATH: the modes in which bob can take it just now.
admitted() {
    local mode modes=()
    for mode in "${MODES[@]}"; do
        send bob "trylock $mode $1"
        next_reply bob
        case ${REPLY%% *} in
        ok) modes+=("$mode") && ask bob "unlock $1" ok ;;
        busy) ;;
        *) modes+=("[$REPLY]") ;;
        esac
    done
    echo "${modes[*]:--}"
}

# admissions HELD ASKED: for each mode in which ann holds one path, the modes that bob is given on the other.
admissions() {
    local mode
    for mode in "${MODES[@]}"; do
        ask ann "lock $mode $1" ok
        echo "$mode: $(admitted "$2")"
        ask ann "unlock $1" ok
    done
}

@test "each mode shares a path with exactly the modes of the table" {
    open_shells ann bob
    run admissions db/orders db/orders
    assert_output 'IR: IR IW R U RIW
IW: IR IW
R: IR R U
U: IR R
RIW: IR
W: -'
    assert_idle
}

@test "a lock admits below it the modes whose intent it shares with" {
    open_shells ann bob
    run admissions db db/orders/17
    assert_output 'IR: IR IW R U RIW W
IW: IR IW R U RIW W
R: IR R
U: IR R
RIW: IR R
W: -'
}

@test "a lock admits above it the modes that share with its intent" {
    open_shells ann bob
    run admissions db/orders/17 db
    assert_output 'IR: IR IW R U RIW
IW: IR IW
R: IR IW R U RIW
U: IR IW
RIW: IR IW
W: IR IW'
}

@test "W excludes nothing beside it, however alike the names" {
    open_shells ann bob
    ask ann 'lock W db/orders' ok
    for path in db/order db/orders2 db/Orders DB/orders orders dborders db/x/orders; do
        assert_equal "$path: $(admitted "$path")" "$path: ${MODES[*]}"
    done
}

@test "an owner never conflicts with itself, and others meet the union of its modes" {
    open_shells ann bob
    local -A shares=([IR]='IR IW R U RIW' [IW]='IR IW' [R]='IR R U' [U]='IR R' [RIW]='IR' [W]='-')
    while read -r first unions; do
        read -ra unions <<<"$unions"
        for i in "${!MODES[@]}"; do
            ask ann "trylock $first db" ok
            ask ann "trylock ${MODES[i]} db" ok
            assert_equal "$first+${MODES[i]}: $(admitted db)" "$first+${MODES[i]}: ${shares[${unions[i]}]}"
            ask ann unlock-all ok
        done
    done <<'TABLE'
IR   IR  IW  R   U   RIW W
IW   IW  IW  RIW RIW RIW W
R    R   RIW R   U   RIW W
U    U   RIW U   U   RIW W
RIW  RIW RIW RIW RIW RIW W
W    W   W   W   W   W   W
TABLE
}

@test "intents are taken on every ancestor, and R or U with IW shows as RIW" {
    open_shells ann bob
    ask ann 'lock R db/orders/17' ok
    ask bob 'lock U db/orders/18' ok
    assert_holders db 'ann:IR bob:IW'
    assert_holders db/orders 'ann:IR bob:IW'
    ask bob 'lock R db/orders' ok
    assert_holders db/orders 'ann:IR bob:RIW'
}

@test "stray slashes and dots name the same lock" {
    open_shells ann bob
    ask ann 'lock W db/orders' ok
    for path in /db/orders db/orders/ db//orders ./db/./orders/.; do
        ask bob "trylock IR $path" busy
    done
    ask ann 'unlock //db/./orders//' ok
    assert_idle
}

@test "a path of 64 levels is guarded at every one" {
    open_shells ann bob
    deep=$(seq -s / 64)
    ask ann "lock W $deep" ok
    for levels in {1..64}; do
        ask bob "trylock R $(seq -s / "$levels")" busy
    done
    ask bob "trylock W $deep/65" error
    ask ann "unlock $deep" ok
    assert_idle
}
