#!/usr/bin/env bats
# hlock trace
# shellcheck disable=SC2016 # the $names in single quotes are jq's

load ../helpers
load ../helpers/rows

run_tracer() {
    exec "$HLOCK" trace "$@" 2>trace.log
}

start_trace() {
    rm -f trace.log
    spawn run_tracer -o trace.json
    TRACER=$SPAWNED
    wait_until grep -qs 'tracing segment' trace.log
}

# Also asserts what a viewer needs: every track is named, and no two slices on a track overlap.
stop_trace() {
    kill "-${1:-INT}" "$TRACER"
    wait_for_exit "$TRACER" 0
    assert_trace '(.traceEvents | map(select(.ph == "X"))) as $slices
        | (.traceEvents | map(select(.name == "thread_name") | .tid)) as $named
        | all($slices[]; .ts >= 0 and .dur >= 0)
        and ($named + ($slices | map(.tid)) | unique | length) == ($named | length)
        and all($slices | group_by(.tid)[] | sort_by(.ts, .dur);
            . as $track | all(range(1; length); $track[. - 1].ts + $track[. - 1].dur < $track[.].ts + 0.0005))'
}

assert_trace() {
    jq -e "$@" trace.json >/dev/null || fail "not true of the trace: $* $(head -c 4000 trace.json)"
}

# assert_story NAME LINE...: that shell's slices and instants, in the order in which they began.
assert_story() {
    assert_equal "$(jq -r --argjson pid "$(pid_of "$1")" '.traceEvents | map(select(.pid == $pid and .ph != "M"))
        | sort_by(.ts, .name)[] | [.name, if .args.began_earlier then "earlier" else empty end, .args.end // empty]
        | join(", ")' trace.json)" "$(printf '%s\n' "${@:2}")"
}

is_tracing() {
    "$HLOCK" metrics | grep -q '^hlock_tracing.* 1$'
}

# churn N: N locks and unlocks, which all succeed.
churn() {
    assert_equal "$(seq "$1" | sed 's/.*/lock W churn\nunlock churn/' | "$HLOCK" shell | grep -c '^ok')" $((2 * $1))
}

@test "trace: records waits, holds, conversions, timeouts, deadlocks and deaths" {
    open_shells ann bob
    start_trace
    ask ann 'lock U db/a' ok
    ask ann 'convert W db/a' ok
    ask bob 'lock W db/b' ok
    ask bob 'lock R db/a 20ms' timeout
    enqueue bob 'lock R db/a'
    ask ann 'lock R db/b' deadlock
    kill_shell ann
    expect_reply bob abandoned
    ask bob 'unlock db/a' ok
    stop_trace

    assert_story bob 'hold W db/b, unfinished' 'wait R db/a, timeout' 'timeout R db/a' 'wait R db/a, granted' \
        'hold R db/a, released'
    assert_trace --argjson ann "$(pid_of ann)" '[.traceEvents[] | select(.pid == $ann and .ph != "M" and .cat != "wait")
        | [.name, .args.end]] == [["hold U db/a", "converted"], ["deadlock R db/b", null], ["hold W db/a", "death"],
        ["death", null]]'
    assert_trace '.traceEvents[] | select(.args.end == "timeout") | .dur > 1000 and .args.mode == "R"'
    assert_trace '[.traceEvents[] | select(.name == "thread_name") | .args.name] | unique == ["ann", "bob"]'
    assert_trace '.otherData.dropped == 0'
}

@test "trace: holds that overlap without nesting get a track each, and a counted hold is one slice" {
    open_shells ann
    start_trace
    for line in 'lock W a' 'lock R b' 'lock R b' 'unlock a' 'lock W c' 'unlock b' 'unlock b' 'unlock c' 'lock W d'; do
        ask ann "$line" ok
    done
    close_shell ann
    stop_trace TERM
    assert_story ann 'hold W a, released' 'hold R b, released' 'hold W c, released' 'hold W d, released'
    assert_trace '[.traceEvents[] | select(.ph == "X")] | sort_by(.ts) as [$a, $b, $c]
        | $b.ts < $a.ts + $a.dur and $c.ts < $b.ts + $b.dur and (map(.tid) | unique | length) == 2'
}

@test "trace: shows the holds and waits that were there before it began" {
    long=$(printf 'long/%0200d/%0200d' 1 2)
    open_shells ann bob
    ask ann 'lock W db/a' ok
    ask ann 'lock R stays' ok
    ask ann 'lock IW intent' ok
    ask ann "lock W $long" ok
    enqueue bob 'lock W db/a'
    start_trace
    ask ann 'unlock intent' ok
    ask ann "unlock $long" ok
    ask ann 'unlock db/a' ok
    expect_reply bob ok
    stop_trace
    assert_story ann 'hold IW intent, earlier, released' 'hold R stays, earlier, unfinished' \
        'hold W db/a, earlier, released' "hold W $long, earlier, released"
    assert_story bob 'wait W db/a, earlier, granted' 'hold W db/a, unfinished'
}

@test "trace: names stay text, and long paths that begin alike stay apart" {
    long=$(printf 'long/%0250d/%0250d' 0 0)
    open_shell ann "$HLOCK" shell --label $'"\\\e[2J\xff'
    start_trace
    ask ann $'lock W \'%s"\e\xc3\xa9\xfe\'' ok
    ask ann "lock W $long/1" ok
    ask ann "lock R $long/2" ok
    ask ann "unlock $long/1" ok
    stop_trace
    assert iconv -f UTF-8 -t UTF-8 -o /dev/null trace.json
    assert_trace 'any(.traceEvents[]; .args.path == "%s\"\u001b\u00e9\ufffd")'
    assert_trace 'any(.traceEvents[]; .args.name == "\"\\\u001b[2J\ufffd")'
    assert_trace '[.traceEvents[].args | select(.path_is_cut) | [.mode, .end]] == [["W", "released"], ["R", "unfinished"]]'
}

@test "trace: a stopped tracer blocks nobody, and counts every event that it missed" {
    open_shells ann bob cat
    ask bob 'lock W stuck' ok
    enqueue cat 'lock R stuck'
    start_trace
    ask ann 'lock W across' ok
    wait_until grep -q '"ann"' trace.json
    kill -STOP "$TRACER"
    wait_until is_stopped "$TRACER"
    churn 5000
    ask ann 'unlock across' ok
    kill -CONT "$TRACER"
    stop_trace

    assert_trace '.otherData | .dropped > 0 and .events + .dropped == 10002'
    assert_trace '([.traceEvents[] | select(.name == "dropped") | .args.events] | add) == .otherData.dropped'
    assert_story ann 'hold W across, unknown' 'hold W across, earlier, released'
    assert_story bob 'hold W stuck, earlier, unknown' 'hold W stuck, earlier, unfinished'
    assert_story cat 'wait R stuck, earlier, unknown' 'wait R stuck, earlier, unfinished'
    assert grep -q "dropped $(jq .otherData.dropped trace.json)\$" trace.log
}

@test "trace: one at a time, and a killed one switches itself off" {
    "$HLOCK" create
    start_trace
    assert is_tracing
    echo precious >second.json
    run -1 "$HLOCK" trace --for 0 -o second.json
    assert_equal "$(cat second.json)" precious

    kill_and_reap "$TRACER"
    refute is_tracing
    churn 5000
    start_trace
    churn 1
    stop_trace
    assert_trace '.otherData | .events == 2 and .dropped == 0'
    refute is_tracing
}

@test "trace: ten thousand held locks are ten thousand slices" {
    hold_rows 10000
    start_trace
    stop_trace
    assert_trace '[.traceEvents[] | select(.ph == "X") | .args.path] | unique | length == 10000'
}

@test "trace: --for ends it, and the default output is stdout" {
    "$HLOCK" create
    "$HLOCK" trace --for 10ms >trace.json
    assert_trace '.otherData.segment == env.HLOCK_SEGMENT and .otherData.events == 0'
}

@test "trace: a destroyed segment ends it with 66 and a whole file" {
    open_shells ann
    ask ann 'lock W a' ok
    start_trace
    "$HLOCK" destroy --force
    wait_for_exit "$TRACER" 66
    assert_story ann 'hold W a, earlier, unfinished'
}

@test "trace: bad input, a missing segment and a full disk are each reported" {
    run -66 "$HLOCK" trace -o trace.json
    assert [ ! -e trace.json ]
    "$HLOCK" create
    run -64 "$HLOCK" trace --for soon
    assert_output --partial "'soon'"
    run -74 "$HLOCK" trace -o nowhere/trace.json
    assert_output --partial 'No such file or directory'
    run -74 "$HLOCK" trace -o /dev/full
    assert_output --partial 'No space left on device'
}
