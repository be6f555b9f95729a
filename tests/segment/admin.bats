#!/usr/bin/env bats
# create, destroy, list, check and repaired.

load ../helpers

leave_mark() {
    open_shell victim
    ask victim "lock W $1" ok
    kill_shell victim
    hlock check
}

@test "create applies every option" {
    umask 077
    hlock create --policy FIFO --patience 2.5ms --owners 7 --locks 70 --holds 90 --semaphores 3 --cells 5 \
        --mode 0660 --group "$(id -g)"
    assert_state '.policy == "fifo" and .patience_ns == 2500000'
    assert_state '[.tables[] | {(.name): .capacity}] | add == {owners: 7, locks: 70, holds: 90, semaphores: 3, cells: 5}'
    assert_equal "$(stat -c '%a %g' "/dev/shm/hlock.$HLOCK_SEGMENT")" "660 $(id -g)"
}

@test "a duration may have an exponent, and is rounded up to a nanosecond" {
    local pair
    for pair in 1e-05=10000 2.5E+2ms=250000000 .125e1us=1250 1250e-3ns=2 1e-999=1; do
        hlock create --force --locks 8 --patience "${pair%=*}"
        assert_state ".patience_ns == ${pair#*=}"
    done
}

@test "create takes a patience of 0 as none, not as the default" {
    hlock create --patience 0
    assert_state '.patience_ns == 0'
}

@test "create warns of a group that the mode shuts out" {
    run -0 hlock create --group "$(id -gn)"
    assert_output --partial "--mode 660"
}

@test "create refuses a segment that is there, and --force replaces it even in use" {
    open_shell ann
    ask ann 'lock W db' ok
    run -1 hlock create --policy fifo
    assert_holders db ann:W
    hlock create --force --policy fifo
    assert_state '.policy == "fifo" and .locks == []'
    ask ann 'lock W other' error
}

@test "create --if-missing keeps a segment that is there, and warns of each given setting that differs" {
    local settings=(--policy fifo --patience 0 --owners 7 --locks 70 --holds 90 --semaphores 3 --cells 5 --mode 660 --group "$(id -g)")
    hlock create --if-missing "${settings[@]}"
    open_shell ann
    ask ann 'lock W db' ok
    run -0 hlock create --if-missing "${settings[@]}"
    assert_output ''
    run -0 hlock create --if-missing
    assert_output ''
    run -0 hlock create --if-missing --policy batch --patience 2.5ms --owners 8 --locks 71 --holds 91 --semaphores 4 --cells 6 \
        --mode 600 --group 23456
    assert_equal "${output//hlock: warning: the segment is already there, and keeps /}" "--policy fifo, not batch
--patience 0ms, not 2.5ms
--mode 660, not 600
--group $(id -g), not 23456
--owners 7, not 8
--locks 70, not 71
--holds 90, not 91
--semaphores 3, not 4
--cells 5, not 6"
    run -64 hlock create --if-missing --force
    assert_holders db ann:W
    assert_state '.policy == "fifo"'
}

@test "create --if-missing does not take a file that is no segment for one" {
    echo junk >"/dev/shm/hlock.$HLOCK_SEGMENT"
    run -66 hlock create --if-missing
}

@test "destroy names the live owners, and works once they have gone" {
    open_shell ann
    run -1 hlock destroy "$HLOCK_SEGMENT"
    assert_output --partial "$(pid_of ann)"
    kill_shell ann
    hlock destroy
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "destroy --force ends a command's wait with exit 66" {
    hlock sem create gate 0
    spawn hlock sem wait gate
    wait_for_state '.semaphores[0].waiters | length == 1'
    hlock destroy --force
    wait_for_exit "$SPAWNED" 66
}

@test "list shows size, policy and users, and why a segment is unusable" {
    hlock create --policy writers --mode 640
    echo junk >"/dev/shm/hlock.$HLOCK_SEGMENT-junk"
    open_shell ann
    run -0 hlock list
    assert_line --index 0 --regexp '^SEGMENT +SIZE +POLICY'
    assert_line --regexp "^$HLOCK_SEGMENT +[0-9.]+ KiB +writers +0640 +$(id -un) +1 +$(pid_of ann)$"
    assert_line --regexp "^$HLOCK_SEGMENT-junk +unusable: ."
}

@test "check passes on a segment in use, and exits 66 on junk" {
    open_shells ann bob
    ask ann 'lock W db/a' ok
    enqueue bob 'lock R db'
    run -0 hlock check
    assert_output --regexp '^ok'
    echo junk >"/dev/shm/hlock.$HLOCK_SEGMENT-junk"
    run -66 hlock check -S "$HLOCK_SEGMENT-junk"
}

@test "repaired clears the marks at and below its path, and --all the rest" {
    leave_mark db/a/1
    leave_mark db/b
    leave_mark logs
    hlock repaired /db//a/
    assert_marks "db/b logs"
    hlock repaired --all
    assert_idle
}

@test "repaired waits for W, or gives up as asked" {
    leave_mark db/a
    open_shell ann
    ask ann 'lock R db' abandoned
    run -1 hlock repaired -n db/a
    assert_output --partial "$(pid_of ann)"
    run -1 hlock repaired -w 10ms db/a
    spawn hlock repaired db/a
    wait_for_waiter db "$SPAWNED"
    assert_marks db/a
    ask ann 'unlock db' ok
    wait_for_exit "$SPAWNED" 0
    assert_idle
}

@test "repaired inside run does not wait for the lock around it" {
    leave_mark db/a
    hlock run db hlock repaired -n db/a
    assert_idle
}

# shellcheck disable=SC2016 # $name is jq's
@test "list --json gives each segment's details, or why it cannot be used" {
    hlock create --policy fifo --mode 640
    echo rubbish >"/dev/shm/hlock.$HLOCK_SEGMENT-bad"
    spawn sh -c 'exec hlock run db hlock list --json >list.json'
    wait_for_exit "$SPAWNED" 0
    run -0 jq -c --arg name "$HLOCK_SEGMENT" '.[] | select(.name | startswith($name))
        | [.name[($name | length):], (.error | type), .policy, .mode, .uid, .owners, .pids, .bytes > 0]' list.json
    assert_line --index 0 "[\"\",\"null\",\"fifo\",\"0640\",$EUID,1,[$SPAWNED],true]"
    assert_line --index 1 '["-bad","string",null,null,null,null,null,false]'
}
