#!/usr/bin/env bats
# Six clients on three hosts write real data under an oracle (programs/fleet), while clients, links and servers fail.
# No overlap, no lost mark, no token out of order and no hang. A sleep here is how long a fault lasts: no check needs it.

TEST_TIMEOUT=${TEST_TIMEOUT:-$((240 * ${TEST_EFFORT:-1}))}

load ../helpers
load network
load cluster

CLIENT_COUNT=6
HOSTS=(host0 host1 host2)

setup() {
    common_setup
    RANDOM=$TEST_SEED
    make_switch
    add_hosts "${HOSTS[@]}"
}

teardown() {
    remove_cluster
    common_teardown
}

host_of() {
    echo "${HOSTS[$1 % ${#HOSTS[@]}]}"
}

# Those in $OLD_CLIENTS run on the library of release 1.1.0.
start_client() {
    local libraries=$BUILD
    [[ ${OLD_CLIENTS:-} != *$1* ]] || libraries=$BUILD/tests/1.1.0/out
    LD_LIBRARY_PATH=$libraries PGAPPNAME=client$1 spawn become "$(host_of "$1")" fleet work "$1" "$RANDOM"
    CLIENTS[$1]=$SPAWNED
}

# create_segment GRACE
create_segment() {
    on host0 hlock create --grace "$1"
}

start_clients() {
    local client
    for ((client = 0; client < CLIENT_COUNT; client++)); do
        start_client "$client"
    done
}

# ---- What the faults are made of ----

# between_turns COMMAND...: while no client has a turn at the ledger.
between_turns() {
    local turn
    {
        flock "$turn"
        "$@"
    } {turn}<ledger
    exec {turn}<&-
}

halt() {
    kill -STOP "$1"
    wait_until is_stopped "$1"
}

stop_client() {
    between_turns halt "${CLIENTS[$1]}"
}

continue_client() {
    kill -CONT "${CLIENTS[$1]}"
}

kill_client() {
    between_turns kill_and_reap "${CLIENTS[$1]}"
}

replace_client() {
    kill_client "$1"
    fleet unpin "$1"
    start_client "$1"
}

# end_backends CLIENT: or those of all, for %.
end_backends() {
    sql_on "$PRIMARY" "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name LIKE 'client$1'" &>/dev/null
}

# A client counts its grace from when it sent a statement, which is no later than when the server began it.
is_silent_past_the_grace() {
    [[ $(sql_on "$PRIMARY" "SELECT count(*) FROM pg_stat_activity, segments
        WHERE application_name = 'client$1' AND clock_timestamp() - query_start <= grace") == 0 ]]
}

moment() {
    sleep "0.$((RANDOM % 2))$((RANDOM % 10))"
}

# ---- Faults. Each is given a client, and mends what it broke. ----

kill_writer() {
    fleet pin "$1"
    replace_client "$1"
    fleet takeover "$1"
}

stop_writer_past_its_grace() {
    fleet pin "$1"
    stop_client "$1"
    wait_until is_silent_past_the_grace "$1"
    continue_client "$1"
}

wake_writer_that_has_been_replaced() {
    fleet pin "$1"
    stop_client "$1"
    end_backends "$1"
    fleet takeover "$1"
    fleet unpin "$1"
    continue_client "$1"
}

cut_writer_off() {
    fleet pin "$1"
    cut_link "$(host_of "$1")"
    fleet takeover "$1"
    heal_link "$(host_of "$1")"
}

crash_server() {
    server_on "$PRIMARY" restart immediate
    wait_until has_standby
}

crash_server_under_writer() {
    fleet pin "$1"
    crash_server
}

crash_and_promote() {
    remove_server "$PRIMARY"
    promote_standby
}

# The old primary goes on answering the writer, while the others move to the new one.
split_and_promote() {
    fleet pin "$1"
    maroon "$PRIMARY" "$(host_of "$1")"
    promote_standby
}

split_brain() {
    local old=$PRIMARY
    split_and_promote "$1"
    fleet takeover "$1"
    remove_server "$old"
    heal_link "$old"
    heal_link "$(host_of "$1")"
}

# Brief faults, which strike wherever the clients happen to be, and do not wait for them to recover.
storm() {
    local blow client hosts=("${HOSTS[@]}" "$PRIMARY" "$STANDBY") host
    for ((blow = 0; blow < 16; blow++)); do
        client=$((RANDOM % CLIENT_COUNT)) host=${hosts[RANDOM % ${#hosts[@]}]}
        case $((blow % 8)) in
        0) replace_client "$client" ;;
        1 | 5) end_backends % ;;
        2 | 6)
            stop_client "$client"
            moment
            continue_client "$client"
            ;;
        3 | 7)
            cut_link "$host"
            moment
            heal_link "$host"
            ;;
        4) end_backends "$client" ;;
        esac
        moment
    done
}

inflict() {
    local client=$((RANDOM % CLIENT_COUNT))
    echo "$SECONDS s: $1 $client"
    "$1" "$client"
    fleet unpin "$client"
    fleet progress
}

# ---- Tests ----

@test "clients, links and servers fail: no overlap, no lost mark, no token out of order and no hang" {
    local round fault pid
    start_cluster
    create_segment 1s
    start_clients
    for ((round = 0; round < TEST_EFFORT; round++)); do
        for fault in kill_writer stop_writer_past_its_grace wake_writer_that_has_been_replaced cut_writer_off \
            crash_server crash_server_under_writer split_brain storm crash_and_promote; do
            inflict "$fault"
        done
    done
    run -0 fleet finish
    echo "# $output" >&3
    assert_some writes reads upgrades refusals takeovers torn doubts losses
    for pid in "${CLIENTS[@]}"; do
        wait_for_exit "$pid" 0
    done
    on host0 hlock check
    wait_until nothing_is_held
}

@test "nor is there while a fleet goes from 1.1.0 to this release, a client at a time" {
    [[ -f $BUILD/tests/1.1.0/out/libhlock.so.1 && $(ldd "$BUILD/libhlock.so") != *san.so* ]] || skip 'needs a plain build'
    local client faults=(kill_writer wake_writer_that_has_been_replaced crash_server_under_writer)
    start_cluster
    on host0 hlock-1.1.0 create --grace 1s
    OLD_CLIENTS=012345
    start_clients
    fleet progress
    assert_equal "$(sql_on "$PRIMARY" "SELECT to_regprocedure('revision()')")" ''
    for client in 0 1 2; do
        OLD_CLIENTS=${OLD_CLIENTS#"$client"}
        replace_client "$client"
        fleet progress
        "${faults[client]}" "$((client + 3))"
        fleet unpin "$((client + 3))"
    done
    fleet progress
    assert grep -q /1.1.0/ "/proc/${CLIENTS[3]}/maps"
    assert_equal "$(sql_on "$PRIMARY" 'SELECT revision() > 0')" t
    run -0 fleet finish
    assert_some writes reads takeovers
    on host0 hlock check
}

nothing_is_held() {
    [[ $(on host0 hlock dump --json | jq '[.locks[] | .holders[], .waiters[]] == []') == true ]]
}

# plant STATEMENT: a fault in the schema.
plant() {
    sql_on "$PRIMARY" "$1"
}

has_violation() {
    ! fleet check 2>/dev/null
}

# assert_caught PATTERN
assert_caught() {
    wait_until has_violation
    run -1 fleet check
    assert_output --regexp "violation: ($1)"
}

@test "the oracle catches a server that cuts the grace short" {
    start_primary
    create_segment 1h
    start_clients
    fleet pin 0
    plant "CREATE OR REPLACE FUNCTION count_absence(absent bigint, grace interval, machine bigint, machine_clock interval)
        RETURNS interval LANGUAGE sql AS 'SELECT grace'"
    kill_client 0
    start_client 0
    assert_caught overlap
}

@test "the oracle catches a server that leaves no marks" {
    start_primary
    create_segment 1s
    plant "CREATE OR REPLACE FUNCTION leave_marks(seg bigint, dead bigint[]) RETURNS void LANGUAGE sql AS ''"
    start_clients
    # On a busy machine, a writer may be lost before this one is.
    if fleet pin 0; then
        kill_client 0
    fi
    assert_caught 'lost mark'
}

@test "the oracle catches a count of tokens that goes back" {
    start_primary
    create_segment 1h
    start_clients
    fleet progress
    plant 'UPDATE segments SET fence = fence - 1000'
    assert_caught 'token out of order'
}

@test "the oracle catches a server that does not wait for its standby" {
    start_cluster
    create_segment 1s
    start_clients
    fleet progress
    plant "CREATE OR REPLACE FUNCTION commit_durably() RETURNS boolean LANGUAGE sql AS 'SELECT true'"
    split_and_promote 0
    assert_caught 'overlap|lost mark|token out of order'
}
