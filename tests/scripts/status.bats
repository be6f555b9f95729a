#!/usr/bin/env bats
# hlock status
# shellcheck disable=SC2016 # the scripts expand their own variables

load ../helpers
load ../helpers/runs
load ../helpers/sections

@test "with no segment the lock is free, and none is made" {
    run -0 hlock status db
    assert_output ok
    run -64 hlock status ../db
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "it agrees with run -n on every mode, above, on and below a lock" {
    for held in IR IW R U RIW W; do
        start_held "$held" run -m "$held" db/orders
        for path in db db/orders db/orders/17 logs; do
            for mode in IR IW R U RIW W; do
                tried=0 told=0
                hlock run -q -n -m "$mode" "$path" true || tried=$?
                hlock status -q -m "$mode" "$path" || told=$?
                [[ $told == "$tried" ]] || fail "$mode on $path beside $held: status $told, run $tried"
            done
        done
        let_go "$held"
        wait_for_exit "$WRAPPER" 0
    done
}

@test "it says who is in the way, unless it is quiet" {
    start_held reader run -s db
    run -1 hlock status db
    assert_output --regexp "^busy .*pid $WRAPPER"
    run -1 hlock status -q -x db
    assert_output ''
    run -0 hlock status -s db
    run -0 hlock status -U db
}

@test "it takes nothing: no grant, refusal or wait is counted" {
    start_held holder run db
    before=$(hlock metrics | grep _total)
    run -1 hlock status db
    run -0 hlock status logs
    assert_equal "$(hlock metrics | grep _total)" "$before"
}

@test "it names a mark, to the holder too" {
    run -137 hlock run db -c 'kill -KILL $$'
    run -0 hlock status db/orders
    assert_output --regexp "^abandoned .*mark on 'db'.*hlock repaired db$"

    hlock repaired db
    run -137 hlock run db/orders -c 'kill -KILL $$'
    printf '#!/bin/sh\necho restored\n' >restore-orders && chmod +x restore-orders
    start_script ann
    script_runs ann 0 "hlock lock -q 9 db/orders; hlock status db/orders | grep -q ^abandoned && ./restore-orders && hlock repaired db/orders"
    assert_output restored
    assert_marks ''
}

@test "it names the mark on a busy path too" {
    run -137 hlock run db/orders -c 'kill -KILL $$'
    start_held reader run -s db
    run -1 hlock status db/orders
    assert_output --regexp "^busy .*; also, .*mark on 'db/orders'.*hlock repaired db/orders$"
    assert_equal "${#lines[@]}" 1
    run -1 hlock status db/users
    refute_output --partial mark
}

@test "it answers for a child of the run or the descriptor around it" {
    hlock run db hlock status db/orders
    run -1 hlock run db env -u HLOCK_OWNER hlock status db/orders
    start_script ann
    script_runs ann 0 'hlock lock 9 db && hlock status db'
    script_runs ann 1 'hlock status db 9<&-'
}

@test "it takes --file and --literal" {
    start_script ann
    script_runs ann 0 'hlock lock --file 9 data && hlock lock --literal 9 a//b'
    run -1 hlock status --file ./x/../data/1
    run -0 hlock status data
    run -1 hlock status --literal a//b
    run -0 hlock status --literal a/b
}

@test "a segment that was removed while in use is not called free" {
    start_held holder run db
    rm "/dev/shm/hlock.$HLOCK_SEGMENT"
    run -66 hlock status db
}
