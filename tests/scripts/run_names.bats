#!/usr/bin/env bats
# `hlock run --flock` beside the real flock(1), and `hlock run --literal`.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

@test "--flock makes the file, and excludes flock's users in the mode that it holds" {
    start_held writer run --flock file
    run -1 flock -n -s file true
    run -1 hlock run -n --file ./file true
    run -1 hlock run -n -S "$HLOCK_SEGMENT-other" --flock file true
    let_go writer
    wait_for_exit "$WRAPPER" 0
    flock -n file true

    start_held reader run -s --flock file
    flock -n -s file true
    run -1 flock -n file true
}

@test "--flock waits for flock's users, until a timeout or a signal" {
    write_gate
    spawn flock file ./gate theirs
    wait_for_gate theirs
    run -1 hlock run -n --flock file true
    assert_output --partial "flock(2)"
    run -9 hlock run -q -w 10ms -E 9 --flock file true
    assert_output ''
    spawn hlock run --flock file touch cancelled
    wait_until grep -q -- "-> FLOCK.* $(supervisor_of "$SPAWNED") " /proc/locks
    kill "$SPAWNED"
    wait_for_exit "$SPAWNED" 143
    spawn hlock run --flock file touch ran
    let_go theirs
    wait_for_exit "$SPAWNED" 0
    assert [ -e ran ]
    assert [ ! -e cancelled ]
}

@test "the flock lasts as long as the lock: with run killed, for a worker, and not for a daemon" {
    write_gate
    local signal
    for signal in KILL TERM; do
        spawn hlock run --flock file sh -c "./gate $signal; true"
        wait_for_gate "$signal"
        kill "-$signal" "$SPAWNED"
        wait_for_exit "$SPAWNED"
        run -1 flock -n file true
        let_go "$signal"
        flock file true
    done
    hlock run --flock file setsid -f ./gate daemon 3>&-
    wait_for_gate daemon
    flock -n file true
    assert_equal "$(hlock run -o --flock file ls /proc/self/fd)" "$(ls /proc/self/fd)"
}

@test "the flock is free by the time that the lock is, even with run stopped" {
    local round
    for round in {1..5}; do
        start_held "job$round" run --flock file
        spawn hlock run --file file flock -n file true
        wait_for_waiter "$(pwd -P | cut -c 2-)/file" "$SPAWNED"
        kill -STOP "$WRAPPER"
        let_go "job$round"
        wait_for_exit "$SPAWNED" 0
    done
}

@test "--flock nests, but does not upgrade a shared flock" {
    hlock run --flock file hlock run -n --flock file true
    hlock run -U --flock file hlock run -n -x --flock file sh -c '! flock -n -s file true'
    run -75 hlock run -s --flock file hlock run -x --flock file true
    assert_output --partial "in U"
    assert_idle
}

@test "--literal takes any text as one name, in --also too" {
    local url long
    url='https://example.com/a/../b?c=d'
    long=$(printf '%09000d' 0)
    start_held holder run --literal --also "W:$long" "$url"
    run -1 hlock run -n --literal "$url" true
    run -1 hlock run -n --literal "$long" true
    hlock run -n --literal "${long}1" true
    hlock run -n --literal "$url/below" true
    run -64 hlock run --literal --flock "$url" true
}
