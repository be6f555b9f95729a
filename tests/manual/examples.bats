#!/usr/bin/env bats
# The C and shell programs in examples/. Those for C++, Python and event loops are tested with their bindings.
# shellcheck disable=SC2016 # the shells that are started expand their own variables

load ../helpers
load ../helpers/runs

CACHED=$ROOT/examples/cached.sh

# die_writing PATH
die_writing() {
    run -137 hlock run "$1" sh -c 'kill -KILL $$'
}

@test "journal.c waits for the writer before it, and cuts off the half line that its death left" {
    journal log first line
    open_shell writer
    ask writer 'lock W examples/journal' ok
    printf 'half a' >>log
    spawn journal log second line
    wait_for_waiter examples/journal "$SPAWNED"
    kill_shell writer
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(<log)" $'first line\nsecond line'
    assert_idle
}

@test "bank.c moves between other rows beside a writer, while the audit waits for it" {
    open_shell writer
    ask writer 'lock W examples/bank/5' ok
    bank accounts move 3 7 100
    bank accounts move 7 7 1
    spawn bank accounts audit >report
    wait_for_waiter examples/bank "$SPAWNED"
    close_shell writer
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(<report)" $'3: -100\n7: 100\ntotal: 0'
    assert_idle
}

@test "bank.c refuses a bad account, and one whose writer died until it is repaired" {
    run -64 bank accounts move 3 100 1
    die_writing examples/bank/7
    run -1 bank accounts move 3 7 100
    run -1 bank accounts audit
    assert_output --partial 'hlock repaired examples/bank'
    hlock repaired examples/bank
    run -0 bank accounts audit
    assert_output 'total: 0'
}

@test "cached.sh runs the command once for callers that overlap" {
    write_gate
    spawn "$CACHED" cache ./gate first echo computed >first.out
    local first=$SPAWNED
    wait_for_gate first
    spawn "$CACHED" cache echo again >second.out
    wait_for_state '[.locks[].waiters[].mode] == ["U"]'
    let_go first
    wait_for_exit "$first" 0
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(cat first.out second.out)" $'computed\ncomputed'
    assert_idle
}

@test "cached.sh does not trust what a failed command left" {
    run -3 "$CACHED" cache sh -c 'echo half; exit 3'
    run -0 "$CACHED" cache echo whole
    assert_output whole
    assert_idle
}
