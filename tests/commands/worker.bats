#!/usr/bin/env bats
# hlock worker. hlock-broken is the same command with a lock that excludes nobody.
# shellcheck disable=SC2016 # the $names in single quotes are jq's

load ../helpers

# start_writer COMMAND PATH: returns once it is halfway through a write, where it stays. Its PID is in $WRITER.
start_writer() {
    spawn "$1" worker writer "$2" --hold 1h --count 1 >writer.log 2>&1
    WRITER=$SPAWNED
    wait_for_state '[.cells[] | select(.value | startswith("count=1 copy=0"))] | length == ($path | split("/") | length)' \
        --arg path "$2"
}

@test "mixed workers report every operation, and leave no lock or cell" {
    run -0 hlock worker mixed db/orders --processes 4 --count 50 --hold 50us
    assert_line --regexp '^read +120 '
    assert_line --regexp '^write +40 '
    assert_line --regexp '^upgrade +40 '
    assert_line --regexp '^200 operations on db/orders by 4 processes in .*: 0 violations$'
    assert_idle
    assert_state '.cells == []'
}

@test "separate commands on a table and its rows find no fault under any policy" {
    local policy job pids pid
    for policy in batch fifo readers writers; do
        hlock create --force --policy "$policy"
        pids=()
        for job in reader:db mixed:db/t mixed:db/t writer:db/t/1 upgrader:db/t/1 mixed:db/t/2; do
            spawn hlock worker "${job%:*}" "${job#*:}" --processes 2 --count 60 --hold 20us --think 20us
            pids+=("$SPAWNED")
        done
        for pid in "${pids[@]}"; do
            wait_for_exit "$pid" 0
        done
        assert_idle
    done
}

@test "a broken lock shows as a torn read at, above and below a writer, but not beside it" {
    start_writer hlock-broken db/t
    run -1 hlock-broken worker reader db/t
    assert_output --regexp 'torn read: pid [0-9]+ was halfway through a write at the path.* 1 violation$'
    run -1 hlock-broken worker writer db/t/1
    assert_output --partial "a write above the path"
    run -1 hlock-broken worker upgrader db
    assert_output --partial "a write below the path"
    run -0 hlock-broken worker mixed db/other --count 5
}

@test "a broken lock shows among one command's own processes" {
    run -1 hlock-broken worker mixed db --processes 4 --count 1000000
    assert_output --regexp 'torn read|lost update'
}

@test "a write by someone else during a hold shows as a lost update" {
    start_writer hlock db
    hlock cell set worker:db 'count=9 copy=9 pid=77'
    kill -TERM "$WRITER"
    wait_for_exit "$WRITER" 1
    assert grep -q 'lost update: pid 77 wrote at the path' writer.log
}

@test "after a writer is killed, readers carry on and the next writer repairs" {
    start_writer hlock db/t
    kill_and_reap "$WRITER"
    run -0 hlock worker reader db --count 3
    assert_line --regexp '^3 found the path marked abandoned; 0 repaired'
    assert_marks db/t
    run -0 hlock worker writer db/t --count 3
    assert_line --regexp '^1 found the path marked abandoned; 1 repaired'
    assert_idle
}

@test "a dead writer's data is no violation once someone else has cleared the mark" {
    start_writer hlock db
    kill_and_reap "$WRITER"
    hlock repaired db
    hlock worker mixed db --count 5
}

@test "workers leave a mark that is not about their own data" {
    open_shell ann
    ask ann 'lock W db' ok
    kill_shell ann
    hlock worker writer db --count 2
    assert_marks db
}

@test "the death of one process is reported" {
    start_writer hlock db
    kill -KILL "$(state '.locks[0].holders[0].pid')"
    wait_for_exit "$WRITER" 137
    assert grep -q 'died of signal 9' writer.log
}

@test "an interrupt finishes the write, ends the waits, prints the table and leaves no mark" {
    spawn hlock worker writer db --processes 3 --hold 1h >report
    wait_for_state '(.locks[0].waiters | length == 2) and (.cells | length == 1)'
    kill -INT -- "-$SPAWNED"
    wait_for_exit "$SPAWNED" 130
    assert grep -Eq '^write +[1-3] ' report
    assert_idle
    assert_state '.cells == []'
}

@test "more processes than owners is one clear error" {
    hlock create --owners 2
    run -71 hlock worker reader db --processes 6 --hold 1h
    assert_equal "$(grep -c -e --owners <<<"$output")" 1
}

@test "the deepest and longest paths work" {
    hlock worker mixed "$(seq -s / -f %063g 64)" --processes 2 --count 5 --hold 0
    assert_state '.cells == []'
}
