#!/usr/bin/env bats
# hlock lock and hlock unlock: locks that are tied to a descriptor.
# shellcheck disable=SC2016 # the scripts expand their own variables

load ../helpers
load ../helpers/runs
load ../helpers/sections
load ../helpers/terminal

@test "a section is locked from lock to unlock, under dash and bash, and leaves no trace" {
    need_command dash
    for shell in dash bash; do
        start_script "$shell" "$shell"
        script_runs "$shell" 0 'hlock lock 9 db/orders'
        assert_output ''
        assert_busy db
        assert_state '.locks[1].holders[0] | .pid == $pid and (.label | startswith("fd 9 of \($shell) -c"))' \
            --argjson pid "$SCRIPT" --arg shell "$shell"
        script_runs "$shell" 0 'hlock unlock 9 db/orders'
        assert_idle
        hlock destroy
        wait_until has_keepers 0
    done
}

@test "as with flock, the lock lasts until the last copy of the descriptor is closed" {
    need_command flock dash
    write_gate
    for shell in dash bash; do
        "$shell" -c 'exec 8>theirs 9</dev/null; flock 8 && hlock lock 9 ours && { ./gate "$0" & }' "$shell" 3>&-
        wait_for_gate "$shell"
        run -1 flock -n theirs true
        assert_busy ours
        wait_for_state '.locks[0].holders[0].pid_has_gone'
        let_go "$shell"
        flock theirs true
        wait_until_free ours
        assert_marks ours
        hlock repaired ours
        wait_until has_keepers 0
    done
}

@test "the lock outlasts a TERM to the group while the script's trap works, as flock's does" {
    need_command flock dash
    write_gate
    for shell in dash bash; do
        spawn "$shell" -c 'exec 8>theirs 9</dev/null; flock 8; hlock lock 9 ours
            trap "./gate $0-trap; hlock unlock 9; exit 3" TERM; ./gate "$0"' "$shell"
        wait_for_gate "$shell"
        kill -TERM -- "-$SPAWNED" "$(keepers)"
        wait_for_gate "$shell-trap"
        run -1 flock -n theirs true
        assert_busy ours
        let_go "$shell-trap"
        wait_for_exit "$SPAWNED" 3
        assert_idle
        wait_until has_keepers 0
    done
}

@test "a killed script marks what it held in W, and the next lock names the mark" {
    start_script ann
    script_runs ann 0 'hlock lock 9 db/orders && hlock lock -s 9 db/prices && hlock lock --mark never 9 cron'
    kill_and_reap "$SCRIPT"
    wait_until has_keepers 0
    assert_marks db/orders
    start_script bob
    script_runs bob 0 'hlock lock -q -s 9 db'
    assert_output ''
    script_runs bob 0 'hlock lock 9 db/orders/17'
    assert_output --partial "mark on 'db/orders'"
    script_runs bob 0 'hlock lock --repair 9 db/orders'
    assert_marks db/orders
    script_runs bob 0 'hlock unlock 9'
    assert_idle
}

@test "the descriptor may be open for reading, writing or both, on a file, a folder or /dev/null" {
    echo data >file
    start_script ann
    for opening in '<file' '>>file' '<>file' '<.' '>/dev/null' '<>/dev/null' '</dev/null'; do
        script_runs ann 0 "exec 8$opening; hlock lock 8 db && hlock run -n db/1 true && cat file"
        assert_output data
        assert_busy db
        script_runs ann 0 'exec 8<&-'
        wait_until_free db
        assert_marks db
        hlock repaired db
    done
}

@test "a pipe, a terminal and a closed descriptor are refused, and no segment is made" {
    run -64 sh -c 'true | hlock lock 0 db'
    assert_output --partial 'descriptor 0 is a pipe'
    run -64 sh -c 'hlock lock 9 db 9<&-'
    assert_output --partial 'descriptor 9 is not open'
    run -64 sh -c 'hlock lock 0 db <&-'
    assert_output --partial 'descriptor 0 is not open'
    run -64 hlock lock db
    assert_output --partial "bad descriptor 'db'"
    run -64 sh -c 'hlock lock 9 9</dev/null'
    assert_output --partial 'missing PATH'
    run -64 sh -c 'hlock lock 9 ../db 9</dev/null'
    open_terminal_shell
    type_line 'hlock lock 0 db'
    wait_for_screen 'descriptor 0 is a terminal'
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "the keeper holds none of the script's pipes or other descriptors open" {
    start_script ann
    script_runs ann 0 'exec 8</dev/null; hlock lock 8 first; said=$(hlock lock 9 second 2>&1 6>&1); exec 8<&-'
    wait_until_free first
    assert_busy second
}

@test "refusals and exit codes are run's" {
    start_held holder run db
    start_script ann
    script_runs ann 1 'hlock lock -n 9 db'
    assert_output --partial "pid $WRAPPER"
    script_runs ann 7 'hlock lock -q -w 20ms -E 7 9 db'
    assert_output ''
    script_runs ann 1 'hlock lock -n --also W:db 9 logs'
    assert_free logs
    script_runs ann 1 'hlock unlock 9 db'
    assert_output --partial 'holds no locks'
    script_runs ann 0 'hlock unlock 9'
    script_begins ann 'hlock lock --verbose --label import 9 db'
    wait_until grep -qs "waiting.*pid $WRAPPER" ann.said
    let_go holder
    script_ends ann 0
    assert_holders db import:W
}

@test "a descriptor holds several locks, strengthens one, and releases each with one unlock" {
    start_held reader run -s --label reader db
    start_script ann
    script_runs ann 0 'hlock lock --label ann -U 9 db && hlock lock --also R:prices 9 logs'
    script_runs ann 1 'hlock lock -n 9 db'
    assert_holders db 'ann:U reader:R'
    script_begins ann 'hlock lock 9 db'
    wait_for_waiter db "$SCRIPT"
    let_go reader
    script_ends ann 0
    script_runs ann 0 'hlock lock -s 9 db'
    assert_holders db ann:W
    script_runs ann 1 'hlock unlock 9 db other'
    assert_busy db
    script_runs ann 0 'hlock unlock 9 db prices'
    assert_state '[.locks[].path] == ["logs"]'
    script_runs ann 64 'hlock -S "$HLOCK_SEGMENT-other" lock 9 db'
    assert_output --partial "holds locks in segment $HLOCK_SEGMENT:"
}

@test "of two scripts that lock in opposite orders, one exits 75 and keeps what it had" {
    start_script ann
    ann=$SCRIPT
    start_script bob
    script_runs ann 0 'hlock lock 9 a'
    script_runs bob 0 'hlock lock 9 b'
    script_begins ann 'hlock lock 9 b'
    wait_for_waiter b "$ann"
    script_runs bob 75 'hlock lock 9 a'
    script_runs bob 0 'hlock unlock 9 b'
    script_ends ann 0
}

@test "run, repaired and lock become the descriptor's children, with nothing exported" {
    start_script ann
    script_runs ann 0 'hlock lock -U 9 db'
    script_runs ann 0 'env -i "$HLOCK" -S "$HLOCK_SEGMENT" run -n -x db/1 /bin/true'
    script_runs ann 0 'hlock repaired -n db'
    script_runs ann 0 'bash -c "exec 700<&9 9<&-; hlock run -n db true"'
    script_runs ann 1 'hlock run -n db true 9<&-'
    script_runs ann 1 'hlock run -n db true 9</dev/null'
    script_runs ann 0 'exec 5</dev/null; hlock lock -n 5 db/1 && hlock run -n db/1 true'
}

@test "the parent is the nearest, however runs and descriptors nest" {
    cat >inner <<'SCRIPT'
exec 8</dev/null
hlock lock -n 8 b/c && hlock run -n b/c/d hlock run -n b/c/d true && hlock run -n a true &&
    hlock -S "$HLOCK_SEGMENT-other" run x hlock -S "$HLOCK_SEGMENT" run -n b/c true
SCRIPT
    start_script ann
    script_runs ann 0 'hlock lock 9 a && hlock run -n b sh inner'
}

@test "a job keeps its own run as parent when the script that started it locks later" {
    write_gate
    start_script ann
    script_runs ann 0 'hlock run a ./gate job hlock run -n a true & job=$!'
    wait_for_gate job
    script_runs ann 0 'hlock lock 9 b'
    let_go job
    script_runs ann 0 'wait $job'
}

@test "many scripts that each open /dev/null take turns" {
    echo 0 >count
    seq 24 | xargs -P 12 -n 1 sh -ec 'exec 9</dev/null
        for _ in 1 2 3; do hlock lock 9 count; echo $(($(cat count) + 1)) >count; hlock unlock 9 count; done'
    assert_equal "$(<count)" 72
    assert_idle
}

@test "calls that start at once on one descriptor share one owner" {
    start_script ann
    for _ in 1 2 3 4 5; do
        script_runs ann 0 'seq 8 | xargs -P 8 -n 1 hlock lock 9'
        assert_state '[.locks[].holders[].owner] | length == 8 and (unique | length) == 1'
        script_runs ann 0 'seq 8 | xargs -P 8 -n 1 hlock unlock 9'
        assert_idle
    done
    script_runs ann 0 'seq 40 | xargs -P 8 -n 1 sh -c "hlock lock 9 \$0 && hlock unlock 9 \$0"'
    assert_output ''
    assert_idle
}

@test "a lock that waits holds up no other call on its descriptor" {
    start_held a run a
    start_held b run b
    start_script ann
    script_runs ann 0 'hlock lock 9 c; hlock lock 9 a & a=$!'
    wait_for_waiter a "$SCRIPT"
    script_runs ann 0 'hlock unlock 9 c && hlock lock -n 9 d && hlock run -n d true'
    script_runs ann 1 'hlock lock -w 30ms 9 b'
    script_begins ann 'hlock lock 9 b'
    wait_for_waiter b "$SCRIPT"
    let_go b
    script_ends ann 0
    let_go a
    script_runs ann 0 'wait $a'
    assert_state '[.locks[].path] == ["a", "b", "d"]'
}

@test "a lock that waits keeps its place through other calls on its descriptor" {
    start_held holder run db/orders
    start_script ann
    script_runs ann 0 'hlock lock 9 db/other; hlock lock 9 db/orders & first=$!'
    wait_for_waiter db/orders "$SCRIPT"
    spawn hlock run db/orders true
    wait_for_waiter db/orders "$SPAWNED"
    for line in 'hlock unlock 9 db/other' 'hlock lock 9 logs'; do
        script_runs ann 0 "$line"
        wait_for_waiter db/orders "$SCRIPT"
        assert_state '[.locks[].waiters[].pid] == $pids' --argjson pids "[$SCRIPT, $SPAWNED]"
    done
}

@test "--if-abandoned fail names the mark, and leaves held just what was held before" {
    run -1 hlock run --mark failure db false
    start_script ann
    script_runs ann 65 'hlock lock --if-abandoned fail 9 db'
    assert_output --partial "mark on 'db'"
    wait_until has_keepers 0
    script_runs ann 0 'hlock lock --label ann -q -U 9 db && hlock lock -s 9 prices'
    script_runs ann 65 'hlock lock -q --if-abandoned fail --also W:prices --also W:logs 9 db'
    assert_output --regexp "^hlock: giving up 'db'[^"$'\n'"]*$"
    assert_state '[.locks[] | [.path, .holders[].mode]] == [["db", "U"], ["prices", "R"]]'
    script_runs ann 0 'hlock unlock 9'
    assert_marks db
}

@test "out of descriptors, lock and unlock say so" {
    local limit verb
    for limit in {5..20}; do
        for verb in lock unlock; do
            run sh -c 'exec 3<"$HLOCK" 4>&- 5>&-; [ "$1" = lock ] || hlock lock --mark never 3 "$0"
                prlimit --nofile="$0" hlock "$1" 3 "$0"' "$limit" "$verb"
            ((status == 0)) || assert_output --regexp 'Too many open files|No file descriptors'
        done
    done
    assert_success
}

@test "a lock that is killed while it waits leaves the queue, and takes nothing" {
    start_held holder run db
    start_script ann
    script_runs ann 0 'hlock lock 9 db & true'
    wait_for_waiter db "$SCRIPT"
    script_runs ann 143 'kill $!; wait $!'
    wait_until has_keepers 0
    script_runs ann 0 'hlock lock 9 logs; hlock lock 9 db & true'
    assert_output ''
    wait_for_waiter db "$SCRIPT"
    script_runs ann 137 'kill -KILL $!; wait $!'
    wait_for_state '[.locks[].waiters[]] == []'
    let_go holder
    wait_for_exit "$WRAPPER" 0
    assert_state '[.locks[].path] == ["logs"]'
}

@test "a killed keeper is a death, which the next unlock or lock reports" {
    start_script ann
    kill_keeper() {
        script_runs ann 0 'hlock lock -q 9 db'
        local keeper
        keeper=$(keepers)
        kill -KILL "$keeper"
        wait_until_free db
        wait_until sh -c '! ls /proc/$0/task/*/fd/* 2>/dev/null | grep -q .' "$keeper"
    }
    kill_keeper
    assert_marks db
    script_runs ann 1 'hlock unlock 9 db'
    assert_output --partial 'lock-keeper of descriptor 9 was killed'
    kill_keeper
    script_runs ann 0 'hlock lock 9 logs'
    assert_output --partial 'warning: the lock-keeper of descriptor 9 was killed'
    assert_busy logs
}

@test "another user who inherits the descriptor joins the family, but cannot unlock" {
    skip_unless "needs a second user" setpriv --reuid 12345 --regid 12345 --clear-groups true
    hlock create --mode 666
    other='setpriv --reuid 12345 --regid 12345 --clear-groups /proc/self/fd/6 6<"$HLOCK"'
    start_script ann
    script_runs ann 0 'hlock lock 9 db'
    script_runs ann 0 "$other run -n db true"
    script_runs ann 1 "$other unlock 9 db"
    assert_output --partial "another user's"
    script_runs ann 1 "$other unlock 9 db 9</dev/null"
    script_runs ann 1 "$other run -n db true 9</dev/null"
    assert_busy db
}

@test "a run in another network namespace still finds its parent" {
    skip_unless "needs namespaces" unshare --net true
    start_script ann
    script_runs ann 0 'hlock lock 9 db && unshare --net hlock run -n db true'
    script_runs ann 71 'unshare --net hlock unlock 9 db'
    assert_output --partial 'network namespace'
    assert_busy db
}
