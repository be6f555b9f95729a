#!/usr/bin/env bats
# The bash completion: called as bash would call it, and then through a real readline.
# shellcheck disable=SC2016 # names that look like shell syntax are the point

load ../helpers
load ../helpers/runs
load ../helpers/terminal

COMPLETION=$ROOT/share/bash-completion/completions/hlock

# offers LINE: the replies, sorted, on one line. Readline hands over what follows the last space, '=' or ':'.
offers() {
    COMP_LINE=$1 bash -uc '. "$0"; COMP_POINT=${#COMP_LINE}; _hlock hlock "${COMP_LINE##*[ =:]}"
        printf "%s\n" "${COMPREPLY[@]}"' "$COMPLETION" | LC_ALL=C sort | paste -sd ' '
}

assert_offers() {
    assert_equal "$(offers "$1")" "$2"
}

@test "commands, actions, options and their values" {
    assert_offers 'hlock r' 'repaired run'
    assert_offers 'hlock -S x help du' 'dump'
    assert_offers 'hlock sem ' 'create list post remove resize run value wait'
    assert_offers 'hlock cell ' 'add get list remove set'
    assert_offers 'hlock worker ' 'mixed reader upgrader writer'
    assert_offers 'hlock run --re' '--repair'
    assert_offers 'hlock sem run -j 2 --p' '--permits'
    assert_offers 'hlock sem run --des' '--descendants'
    assert_offers 'hlock run --max' '--max-hold'
    assert_offers 'hlock run --mark f' 'failure'
    assert_offers 'hlock run -nm R' 'R RIW'
    assert_offers 'hlock run --mode=I' 'IR IW'
    assert_offers 'hlock run -w ' ''
    assert_offers 'hlock create --policy f' 'fifo'
    assert_offers 'hlock run -w 5 db -- printen' 'printenv'
    assert_offers 'hlock run db ls --re' ''
}

@test "lock, unlock and the commands that take --file and --literal" {
    sh -c 'exec 9</dev/null; hlock lock 9 db && hlock lock --literal 9 a/b'
    assert_offers 'hlock lock --f' '--file --flock'
    assert_offers 'hlock lock -m R' 'R RIW'
    assert_offers 'hlock lock --mark ' 'death never'
    assert_offers 'hlock lock d' ''
    assert_offers 'hlock lock -w 5 9 d' 'db'
    assert_offers 'hlock unlock 9 x d' 'db'
    assert_offers 'hlock dump --file d' ''
    assert_offers 'hlock status -s d' 'db'
    assert_offers 'hlock repaired --literal ' 'a/b'
    assert_offers "hlock check $HLOCK_SEGMENT" "$HLOCK_SEGMENT"
}

@test "an experiment is offered only its own workload's options" {
    assert_offers 'hlock experiment loop --r' '--readers --runs'
    assert_offers 'hlock experiment table --r' '--record-read --record-write --records --requests'
    assert_offers 'hlock experiment script wr --r' ''
    assert_offers 'hlock experiment script wr --ho' '--hold'
}

@test "the algorithms that it offers are those that experiment runs" {
    local name offered
    offered=$(offers 'hlock experiment table --algorithm ')
    assert_regex "$offered" 'all batch .* token-queue upgrade upgrade2'
    for name in ${offered/all/}; do
        hlock experiment script r --hold 0 --algorithm "$name" >/dev/null
    done
    assert_offers 'hlock experiment loop --algorithm fair,bat' 'fair,batch'
}

@test "live segments, and nothing is made by completing" {
    assert_offers 'hlock run ' ''
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
    hlock create "$HLOCK_SEGMENT-a"
    hlock create "$HLOCK_SEGMENT-b"
    assert_offers "hlock -S $HLOCK_SEGMENT" "$HLOCK_SEGMENT-a $HLOCK_SEGMENT-b"
    assert_offers "hlock dump --segment=$HLOCK_SEGMENT-a" "$HLOCK_SEGMENT-a"
    assert_offers "hlock destroy $HLOCK_SEGMENT-b" "$HLOCK_SEGMENT-b"
}

@test "segments are looked for in HLOCK_DIR" {
    touch hlock.elsewhere
    HLOCK_DIR=$PWD assert_offers 'hlock -S ' elsewhere
}

@test "live paths a level at a time, semaphores and cells, from the segment that the line names" {
    start_held job run --also R:db/prices --also W:logs db/orders/17
    hlock sem create gpu 1
    hlock cell set leader 1
    assert_offers 'hlock run ' 'db db/ logs'
    assert_offers 'hlock dump db/' 'db/orders db/orders/ db/prices'
    assert_offers 'hlock worker reader /db/orders/' '/db/orders/17'
    assert_offers 'hlock run --also R:lo' 'logs'
    assert_offers 'hlock run --file lo' ''
    assert_offers 'hlock sem run ' 'gpu'
    assert_offers 'hlock cell get ' 'leader'
    assert_offers "hlock -S $HLOCK_SEGMENT-other run lo" ''
    local name=$HLOCK_SEGMENT
    HLOCK_SEGMENT=$name-other assert_offers "hlock run -nS$name lo" 'logs'
}

@test "a name full of shell syntax is completed as text, inside any quotes" {
    local name='a:b $(touch ran) `touch ran` "c" '\''d'\'' \e !f *;&ü' opening
    start_held job run --also $'W:a:b\e[2J\n' "$name"
    open_terminal_shell
    type_line "source '$COMPLETION'"
    for opening in a "a:b\\" "'a:" '"a:b '; do
        rm -f found
        type_text "hlock dump --json $opening"
        press Tab
        type_line ' | jq -r ".locks[].path" >found'
        wait_until test -s found || fail "$(screen_text)"
        assert_equal "$(<found)" "$name"
    done
    assert [ ! -e ran ]
}
