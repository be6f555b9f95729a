#!/usr/bin/env bats
# hlock lock --flock, beside the real flock.
# shellcheck disable=SC2016 # the scripts expand their own variables

load ../helpers
load ../helpers/runs
load ../helpers/sections

setup() {
    common_setup
    need_command flock
    write_gate
    start_script ann
    ANN=$SCRIPT
    FILE=$(realpath file)
}

# flock_holds NAME FLOCK_ARGUMENT...
flock_holds() {
    spawn flock "${@:2}" ./gate "$1"
    wait_for_gate "$1"
}

is_waiting_in_flock() {
    grep -q -- "-> FLOCK .*:$(stat -c %i "$1") " /proc/locks
}

@test "it makes the file, and holds flock on it in the mode that fits" {
    script_runs ann 0 'hlock lock -s --flock 9 file'
    flock -n -s file true
    run -1 flock -n file true
    run -1 hlock run -n --file ./file true
    script_runs ann 0 'hlock unlock --flock 9 ./file && hlock lock -U --flock 9 file'
    run -1 flock -n -s file true
    script_runs ann 0 'hlock lock -n --flock 9 file && hlock unlock --file 9 file'
    flock -n file true
    assert_idle
}

@test "closing the descriptor ends the flock, and marks only the file" {
    script_runs ann 0 'hlock lock --flock 9 file; exec 9<&-'
    flock -w "$WAIT_TIMEOUT" file true
    assert_marks "${FILE#/}"
}

@test "on the descriptor's own file, the flock outlasts a killed keeper" {
    script_runs ann 0 'exec 9>>file; hlock lock --flock 9 file && hlock run -n --flock file true'
    run -1 flock -n -s file true
    script_runs ann 0 'hlock unlock 9'
    flock -n file true

    flock_holds theirs file
    script_begins ann 'hlock lock --flock 9 file'
    wait_until is_waiting_in_flock file
    let_go theirs
    script_ends ann 0
    kill -KILL "$(keepers)"
    wait_until_free --file file
    run -1 hlock run -n --flock file true
    script_runs ann 1 'hlock unlock --flock 9 file'
    hlock run --flock file true
}

@test "it waits for flock's users, holding nothing meanwhile" {
    flock_holds theirs file
    script_runs ann 1 'hlock lock -n --flock 9 file'
    assert_output --partial "'$FILE': another process holds flock(2) on it"
    script_runs ann 5 'hlock lock -w 30ms -E 5 --flock 9 file'
    assert_output --partial 'timed out'
    script_runs ann 0 'hlock lock --flock 9 file & true'
    wait_until is_waiting_in_flock file
    assert_idle
    script_runs ann 143 'kill $!; wait $!'
    wait_until has_keepers 0
    script_begins ann 'hlock lock --verbose --flock 9 file'
    wait_until grep -qs "waiting for '$FILE'" ann.said
    let_go theirs
    script_ends ann 0
    run -1 flock -n file true
}

@test "it does not hold the flock while it waits for the path" {
    flock_holds theirs file
    script_begins ann 'hlock lock --flock 9 file'
    wait_until is_waiting_in_flock file
    start_held folder run --file .
    let_go theirs
    wait_for_state 'any(.locks[].waiters[]; .pid == $pid)' --argjson pid "$ANN"
    flock -n file true
    let_go folder
    script_ends ann 0
    run -1 flock -n file true
}

@test "a file that is replaced during the wait is locked in its place" {
    flock_holds theirs file
    script_begins ann 'hlock lock --flock 9 file'
    wait_until is_waiting_in_flock file
    rm file
    let_go theirs
    script_ends ann 0
    run -1 flock -n file true
}

@test "hard links exclude each other, and a deadlock through them is found" {
    touch file && ln file link
    start_script bob
    script_runs ann 0 'hlock lock --flock 9 file'
    script_runs bob 0 'hlock lock 9 other'
    script_runs bob 1 'hlock lock -n --flock 9 link'
    script_begins bob 'hlock lock --flock 9 link'
    wait_for_state 'any(.locks[].waiters[]; .pid == $pid)' --argjson pid "$SCRIPT"
    script_runs ann 75 'hlock lock 9 other'
    script_runs ann 0 'hlock unlock 9'
    script_ends bob 0
}

@test "a shared flock is not upgraded, by its own descriptor or by a child" {
    script_runs ann 0 'hlock lock -s --flock 9 file'
    script_runs ann 75 'hlock lock --flock 9 file'
    assert_output --partial 'flock cannot upgrade atomically'
    script_runs ann 75 'hlock lock --flock 8 file 8</dev/null'
    assert_output --partial 'flock cannot upgrade atomically'
    run -1 flock -n file true
    flock -n -s file true
}

@test "a child shares its parent's flock" {
    touch file && ln file link
    script_runs ann 0 'hlock lock --flock 9 file; exec 8</dev/null; hlock lock -n --flock 8 link'
    script_runs ann 1 'hlock lock -n --flock 5 file 5</dev/null 8<&-'
    script_runs ann 0 'hlock unlock 8'
    run -1 flock -n file true
}

@test "run --flock and lock --flock nest in either order" {
    script_runs ann 0 'hlock run --flock file sh -c "hlock lock -n --flock 9 file && hlock unlock 9"'
    script_runs ann 0 'hlock lock -U --flock 9 file && hlock run -n --flock file true'
    run -1 flock -n -s file true
}

@test "a child that outlasts its parent keeps the flock" {
    need_root
    script_runs ann 0 'hlock lock --flock 9 file; exec 8</dev/null; hlock lock -n --flock 8 file; hlock unlock 9'
    run -1 flock -n file true
    script_runs ann 0 'hlock unlock 8'
    flock -n file true
}

@test "a file that cannot be made is refused with the cause" {
    script_runs ann 66 'hlock lock --flock 9 absent/file'
    assert_output --partial "absent/file': No such file or directory"
    assert_idle
}
