# hlock experiment: the order in which each algorithm lets requests in, and the referee. No test looks at a time.

load ../helpers

ARRIVAL_ORDER=fair,in-out,token-queue,queue-mutex,fifo

# assert_rounds ALGORITHMS SCRIPT ROUNDS [OPTION...]: every one of the algorithms gives these rounds.
assert_rounds() {
    hlock experiment script "$2" --algorithm "$1" --hold 0 --json "${@:4}" >runs.json
    run jq -r '.[] | "\(.algorithm): \(.rounds | map(join(" ")) | join(" | "))"' runs.json
    assert_output "$(tr , '\n' <<<"$1" | sed "s/\$/: $3/")"
}

# logged EVENT FIELD: that field (2 the process, 3 its request) of each such event in the file `log`, on one line.
logged() {
    awk -v event="$1" -v field="$2" '$4 == event { print $field }' log | paste -sd' '
}

@test "arrival order: a reader does not pass a waiting writer" {
    assert_rounds "$ARRIVAL_ORDER" rrwr 'r1 r2 | w3 | r4'
    assert_rounds "$ARRIVAL_ORDER" wrrwr 'w1 | r2 r3 | w4 | r5'
    assert_rounds "$ARRIVAL_ORDER" wrrwrrwrwrwr 'w1 | r2 r3 | w4 | r5 r6 | w7 | r8 | w9 | r10 | w11 | r12'
    assert_rounds "$ARRIVAL_ORDER" rrrrrwrw 'r1 r2 r3 r4 r5 | w6 | r7 | w8'
}

@test "readers first: a late reader joins those inside" {
    assert_rounds reader-privilege,readers rrwr 'r1 r2 r4 | w3'
    assert_rounds reader-privilege,readers rrrrrwrw 'r1 r2 r3 r4 r5 r7 | w6 | w8'
}

@test "writers first: a late writer passes waiting readers" {
    assert_rounds writer-privilege,writers wrrwrrwr 'w1 | w4 | w7 | r2 r3 r5 r6 r8'
    assert_rounds writer-privilege,writers rwrw 'r1 | w2 | w4 | r3'
}

@test "in groups: all waiting readers go with the first, and writers keep their places" {
    assert_rounds fair-efficient,intent,upgrade,upgrade2,batch wrrwr 'w1 | r2 r3 r5 | w4'
    assert_rounds fair-efficient,intent,upgrade,upgrade2,batch wwrwrrw 'w1 | w2 | r3 r5 r6 | w4 | w7'
}

@test "in groups: a late reader does not join those inside past a writer" {
    hlock experiment script rwr --algorithm fair-efficient,intent,upgrade,upgrade2,batch --hold 0 --json >runs.json
    run jq -c 'map(.rounds[0]) | unique' runs.json
    assert_output '[["r1"]]'
}

@test "an upgrader reads beside readers, unless it has no U" {
    assert_rounds upgrade,upgrade2,fifo,batch wurr 'w1 | u2 r3 r4'
    assert_rounds fair,intent wurr 'w1 | u2 | r3 r4'
    assert_rounds upgrade,batch wurr 'w1 | u2 | r3 r4' --flat
}

@test "upgrade admits one upgrader at a time, and upgrade2 two" {
    hlock experiment script wuur --algorithm upgrade --hold 0 --json >runs.json
    run jq -c '.[0].rounds[:2]' runs.json
    assert_output '[["w1"],["u2"]]'
    assert_rounds upgrade2,batch wuur 'w1 | u2 r4 | u3'
}

@test "the table's requests are the thesis's, and arrive in order" {
    hlock experiment table --algorithm batch --scale 0.01 --verbose >log
    assert_equal "$(logged request 3)" 'RW3 RW1 RW2 RW2 RR1 RU0 RR0 TW RR2 TR RU2 RR0 RU0 RR2 TU TR RR1 RW4 RW4 RR2'
    assert_equal "$(logged request 2)" "$(seq -s' ' 20)"
}

@test "in arrival order, the table's writers enter as they came" {
    local algorithm
    for algorithm in ${ARRIVAL_ORDER//,/ }; do
        hlock experiment table --algorithm "$algorithm" --flat --scale 0.02 --verbose | grep -Ev ' (TR|RR[0-9]) ' >log
        assert_equal "$algorithm: $(logged enter 2)" "$algorithm: 1 2 3 4 6 8 11 13 15 18 19"
    done
}

@test "with intents, writers of different records are inside together" {
    local algorithm
    for algorithm in readers writers fifo batch; do
        spawn hlock experiment table --algorithm "$algorithm" --requests 4 --record-write 1h --verbose >log
        wait_until grep -q '^.* 4  RW2 *request' log
        assert_equal "$(logged enter 3)" 'RW3 RW1 RW2'
        kill -TERM "$SPAWNED"
        wait_for_exit "$SPAWNED" 143
    done
}

@test "every algorithm serves the whole table workload with no violation" {
    hlock experiment table --algorithm all --requests 100 --scale 0.01 --json >runs.json
    run jq -c '[length, (map([.violations, .wait_ms.all.count]) | unique)]' runs.json
    assert_output '[14,[[0,100]]]'
}

@test "every algorithm serves a busy loop with no violation" {
    hlock experiment loop --algorithm all --readers 4 --writers 2 --count 50 --hold 20us --think 20us --runs 1 --json >runs.json
    run jq -c '[length, (map([.violations, .wait_ms.read.count, .wait_ms.write.count]) | unique)]' runs.json
    assert_output '[14,[[0,200,100]]]'
}

@test "the referee catches a lock that excludes nobody, and the exit code is 1" {
    run -1 hlock experiment script wrw --algorithm fair,no-lock --hold 0 --verbose
    assert_line --regexp '^no-lock .* 1: w1 r2 w3  2 violations$'
    assert_line --regexp ' r2 +enter .*VIOLATION$'
    assert_line 'The referee saw 2 violations of exclusion.'

    run -1 --separate-stderr hlock experiment script rw --algorithm no-lock --hold 0 --json
    assert_equal "$(jq '.[0].violations' <<<"$output")" 1
    run -0 hlock experiment script rr --algorithm no-lock --hold 0
}
