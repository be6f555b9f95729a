#!/usr/bin/env bats
# hlock metrics

load ../helpers
load ../helpers/rows

# metric NAME [LABEL]: the value of one series.
metric() {
    "$HLOCK" metrics | awk -v series="hlock_$1{segment=\"$HLOCK_SEGMENT\"${2:+,$2}}" '$1 == series { print $2 }'
}

# assert_metrics NAME=VALUE...
assert_metrics() {
    local pair
    for pair; do
        assert_equal "${pair%=*}=$(metric "${pair%=*}")" "$pair"
    done
}

series() {
    "$HLOCK" metrics | sed '/^#/d; s/ [^ ]*$//'
}

@test "metrics: every series is named hlock_, and follows its own HELP and TYPE" {
    "$HLOCK" create --policy fifo
    "$HLOCK" metrics >metrics.prom
    run awk '/^# HELP / { help = $3; next }
        /^# TYPE / { name = $3; if (help != name || seen[name]++ || ($4 == "counter") != (name ~ /_total$/)) print; next }
        index($0, name "{") != 1 || !/^hlock_[a-z_]+[{][a-z]+="[^"]*"(,[a-z]+="[^"]*")?[}] [0-9.]+$/' metrics.prom
    assert_success
    assert_output ''
    assert_equal "$(metric segment_info 'policy="fifo"')" 1
}

@test "metrics: counts grants, waits, refusals, deaths and marks" {
    open_shells ann bob
    assert_metrics grants_total=0 waits_total=0 wait_seconds_total=0.000000000
    ask ann 'lock W a' ok
    ask bob 'lock W b' ok
    ask bob 'trylock R a' busy
    ask bob 'lock R a 20ms' timeout
    assert_metrics grants_total=2 busy_total=1 timeouts_total=1 waits_total=1 deadlocks_total=0
    assert jq -en "$(metric wait_seconds_total) | . > 0 and . < $TEST_TIMEOUT"

    enqueue bob 'lock R a'
    ask ann 'lock R b' deadlock
    assert_metrics deadlocks_total=1 holders=2 waiters=1 recoveries_total=0 marks_total=0
    assert jq -en "$(metric longest_wait_seconds) > 0 and $(metric longest_hold_seconds) > 0"

    kill_shell ann
    expect_reply bob abandoned
    assert_metrics grants_total=3 recoveries_total=1 marks_total=1 abandoned_marks=1 waiters=0
    ask bob 'convert W a' abandoned
    ask bob 'repaired a' ok
    close_shell bob
    assert_metrics grants_total=4 marks_total=1 abandoned_marks=0 holders=0
}

@test "metrics: a stopped holder counts once somebody waits for it" {
    open_shells ann bob
    ask ann 'lock W a' ok
    stop_shell ann
    assert_metrics stopped_blockers=0
    enqueue bob 'lock W a'
    assert_metrics stopped_blockers=1
}

@test "metrics: ten thousand locks and hostile names fill the tables, and add no series" {
    "$HLOCK" create --owners 8 --locks 12000
    series >idle
    open_shell ann "$HLOCK" shell --label $'"}\n1'
    ask ann 'lock W a}b{c' ok
    hold_rows 10000
    assert_equal "$(series)" "$(cat idle)"
    assert_equal "$(metric table_used 'table="owners"')/$(metric table_capacity 'table="owners"')" 2/8
    assert_equal "$(metric table_used 'table="locks"')/$(metric table_capacity 'table="locks"')" 10002/12000
}

@test "metrics: a missing segment is not made" {
    run -66 --separate-stderr "$HLOCK" metrics
    assert_output ''
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}
