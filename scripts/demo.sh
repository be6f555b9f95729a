#!/bin/sh
# A tour of hlock in a segment of its own. Fails if anything goes otherwise than it says.
# Usage: demo.sh FOLDER_OF_HLOCK
set -eu

PATH=${1:?usage: demo.sh FOLDER_OF_HLOCK}:$PATH
scratch=$(mktemp -d)
export HLOCK_SEGMENT="demo-${scratch##*.}"
unset HLOCK_OWNER HLOCK_OUTER_OWNERS
running=''
created=false

clean_up() {
    for pid in $running; do
        kill "$pid" 2>/dev/null || true
    done
    wait
    if $created; then
        hlock destroy --force
    fi
    rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 130' HUP INT TERM PIPE

# shellcheck source=scripts/demo-style.sh
. "$(dirname "$0")/demo-style.sh"

# start OUTPUT COMMAND...: shows it and runs it in the background.
start() {
    output=$scratch/$1
    shift
    printf '$ %s &\n' "$*"
    "$@" >"$output" &
    running="$running $!"
}

wait_for_all() {
    for pid in $running; do
        wait "$pid" || fail "process $pid failed"
    done
    running=''
}

# await PATTERN: until a line of the dump matches.
await() {
    tries=0
    until hlock dump | grep -q "$1"; do
        tries=$((tries + 1))
        [ "$tries" -lt 400 ] || fail "the dump never showed '$1'"
        sleep 0.05
    done
}

# open_shell LABEL: an owner that takes its lines from `say`. Its fifos are open both ways, so it sees no end of input.
open_shell() {
    mkfifo "$scratch/$1.in" "$scratch/$1.out"
    hlock shell --label "$1" <>"$scratch/$1.in" 1<>"$scratch/$1.out" &
    running="$running $!"
}

# say LABEL LINE
say() {
    printf '%8s> %s\n' "$1" "$2"
    echo "$2" >"$scratch/$1.in"
}

# hear LABEL WORD: shows its next reply, which must begin with WORD.
hear() {
    read -r reply <"$scratch/$1.out"
    printf '%8s: %s\n' "$1" "$reply"
    [ "${reply%% *}" = "$2" ] || fail "$1 should have replied '$2'"
}

# ask LABEL LINE WORD
ask() {
    say "$1" "$2"
    hear "$1" "$3"
}

# queue LABEL LINE: a request that has to wait.
queue() {
    say "$1" "$2"
    await "waiting .*($1)"
}

close_shells() {
    for label; do
        echo quit >"$scratch/$label.in"
    done
    wait_for_all
}

heading "1. A segment holds all the state. There is no daemon."
show hlock create "$HLOCK_SEGMENT"
created=true
hlock dump

heading "2. Readers of a table, and writers and upgraders of its rows, check each other's data."
echo
start readers hlock worker reader db/orders --processes 3 --count 150 --think 2ms
start writers hlock worker writer db/orders/17 --processes 2 --count 150 --think 2ms
start upgraders hlock worker upgrader db/orders/18 --processes 2 --count 150 --think 2ms
wait_for_all
for report in readers writers upgraders; do
    echo
    cat "$scratch/$report"
done

heading "3. A queue: who is blocking whom, and for how long?"
echo
open_shell backup
open_shell refund
survivors=$running
open_shell checkout
checkout=$!
ask checkout 'lock W db/orders/17' ok
queue backup 'lock R db/orders'
queue refund 'lock W db/orders/17'
show hlock dump

heading "4. The writer is killed. The next in line carries on, and is told that the data may be half-written."
show kill -9 "$checkout"
wait "$checkout" 2>/dev/null || true
running=$survivors
hear backup abandoned
ask backup 'unlock db/orders' ok
hear refund abandoned
show hlock dump
echo
ask refund 'repaired db/orders/17' ok
ask refund 'unlock db/orders/17' ok
ask backup 'lock R db/orders' ok
close_shells backup refund

heading "5. A deadlock is refused the moment it would form."
echo
open_shell alice
open_shell bob
ask alice 'lock W db/orders/17' ok
ask bob 'lock W db/orders/18' ok
queue alice 'lock W db/orders/18'
ask bob 'lock W db/orders/17' deadlock
ask bob 'unlock db/orders/18' ok
hear alice ok
close_shells alice bob

heading "6. Nothing is left behind."
show hlock check
show hlock destroy "$HLOCK_SEGMENT"
created=false
