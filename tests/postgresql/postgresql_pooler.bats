#!/usr/bin/env bats
# PgBouncer between the clients and the server.

load ../helpers
load ../helpers/server

# start_pooler MODE [SETTING...]: POOLED is then the test's segment, by way of the pooler's Unix socket.
start_pooler() {
    local folder=$SERVER/pooler.$SRANDOM
    server as-owner mkdir "$folder"
    echo '"app" ""' >"$folder/users"
    printf '%s\n' '[databases]' "shop = host=$SERVER port=5432" '[pgbouncer]' "unix_socket_dir = $folder" \
        'listen_addr =' 'listen_port = 6432' 'auth_type = trust' 'admin_users = app' \
        "auth_file = $folder/users" "pool_mode = $1" "${@:2}" >"$folder/ini"
    chmod a+r "$folder/users" "$folder/ini"
    POOLER_FOLDER=$folder
    POOLER_URI=postgresql://app@${folder//\//%2F}:6432/shop
    POOLED="$POOLER_URI#${TEST_SEGMENT##*#}"
    run_pooler
}

run_pooler() {
    PATH=$PATH:/usr/sbin spawn server as-owner pgbouncer --quiet "$POOLER_FOLDER/ini"
    POOLER=$SPAWNED
    wait_until ask_pooler 'SELECT 1' &>/dev/null
}

ask_pooler() {
    psql --no-psqlrc --quiet --no-align --tuples-only "$POOLER_URI" --command "$1"
}

# open_pooled_shells NAME...
open_pooled_shells() {
    HLOCK_SEGMENT=$POOLED open_shells "$@"
}

# kill_pooled_writer PATH
kill_pooled_writer() {
    hlock create --grace 100ms
    open_pooled_shells ann
    ask ann "lock W $1" ok
    kill_and_reap "$(pid_of ann)"
}

assert_refused() {
    run -66 hlock -S "$POOLED" run db touch ran
    assert_output --partial 'behind a transaction pooler'
    assert [ ! -e ran ]
}

@test "in session mode, pooled and direct clients exclude and wake each other" {
    start_pooler session
    open_pooled_shells ann cat
    open_shells bob
    ask ann 'lock W db/orders' ok
    enqueue bob 'lock W db'
    enqueue cat 'lock R db/orders/17'
    ask ann 'unlock db/orders' ok
    expect_reply bob ok
    assert_waiting cat
    ask bob 'unlock db' ok
    expect_reply cat ok
    hlock -S "$POOLED" run other true
}

@test "in session mode, a killed holder leaves a mark, though the pooler keeps its backend" {
    start_pooler session
    kill_pooled_writer db
    open_pooled_shells bob
    ask bob 'lock W db' abandoned
}

@test "in session mode, the reset that the manual advises is enough to show the death to a direct client" {
    start_pooler session "$(grep '^server_reset_query' "$ROOT/docs/postgresql.md")"
    assert grep -q pg_advisory_unlock_all "$POOLER_FOLDER/ini"
    kill_pooled_writer db
    open_shells bob
    ask bob 'lock W db' abandoned
}

@test "in session mode, a mark is left even if the pooler hands the backend on without resetting it" {
    start_pooler session 'server_reset_query ='
    kill_pooled_writer db
    open_pooled_shells bob
    ask bob 'lock W db' abandoned
}

@test "in session mode, a restart of the pooler costs no lock and no place in a queue" {
    start_pooler session
    hlock create --grace 1m
    open_pooled_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    kill -KILL -- "-$POOLER"
    wait_for_state '[.locks[] | .holders[], .waiters[] | .disconnected] == [true, true]'
    run_pooler
    ask ann 'convert R db' ok
    assert_waiting bob
    ask ann 'unlock db' ok
    expect_reply bob ok
}

@test "in session mode, a pool with one backend is enough for one client" {
    start_pooler session 'default_pool_size = 1'
    hlock -S "$POOLED" run db true
}

@test "in session mode, the settings of a role do not change the rules, and are as they were for the next user" {
    local setting settings="SELECT md5(string_agg(setting, ' ' ORDER BY name)) FROM pg_settings" before
    for setting in "default_transaction_isolation = 'serializable'" "lock_timeout = '1ms'" "search_path = 'elsewhere'"; do
        sql "ALTER ROLE app SET $setting"
    done
    start_pooler session 'server_reset_query ='
    settings+=" WHERE name NOT LIKE 'plpgsql.%' UNION ALL SELECT name FROM pg_prepared_statements"
    before=$(ask_pooler "$settings")
    run hlock -S "$POOLED" worker mixed db --processes 4 --count 30
    local after
    after=$(ask_pooler "$settings")
    sql 'ALTER ROLE app RESET ALL'
    assert_success
    assert_output --partial ' 0 violations'
    assert_equal "$after" "$before"
    run -1 grep -E 'could not serialize|lock timeout' "$SERVER/log"
}

# start_job_and_change_mode: the pool's one backend, which has the job's key, is then anybody's between the job's beats.
start_job_and_change_mode() {
    hlock create --grace 2s
    start_pooler session 'default_pool_size = 1'
    spawn hlock -S "$POOLED" run db sleep infinity 2>errors
    JOB=$SPAWNED
    wait_for_holder db "$JOB"
    psql --no-psqlrc --quiet "${POOLER_URI%/*}/pgbouncer" --command "SET pool_mode = 'transaction'"
}

@test "once a pooler has changed to transaction mode, a backend that has lost the key confirms nothing" {
    start_job_and_change_mode
    ask_pooler 'SELECT pg_advisory_unlock_all()'
    wait_for_exit "$JOB" 76
    assert grep -q 'behind a transaction pooler' "$SERVER/log"
}

@test "nor does one that has another session's" {
    start_job_and_change_mode
    ask_pooler "SET search_path = hlock; SELECT attach_session(id, 7, 7, '', 0, 0, 0) FROM segments
        WHERE name = '${TEST_SEGMENT##*#}'"
    wait_for_exit "$JOB" 76
}

@test "a pooler that is out of connections gives 71" {
    start_pooler session 'max_client_conn = 1'
    wait_until hlock -S "$POOLED" create --force
    open_pooled_shells ann
    run -71 hlock -S "$POOLED" run db true
}

@test "transaction mode gives 66 and the reason, and changes nothing for the pool's other users" {
    start_pooler transaction 'default_pool_size = 1'
    local settings="SELECT current_setting('synchronous_commit'), current_setting('search_path')" before
    before=$(ask_pooler "$settings")
    assert_refused
    assert_equal "$(ask_pooler "$settings")" "$before"
}

@test "so it does when the pool has many backends, and takes them in any order" {
    local round_robin
    for round_robin in 0 1; do
        start_pooler transaction "server_round_robin = $round_robin"
        open_pool 4
        assert_refused
    done
}

@test "and so does statement mode" {
    start_pooler statement
    assert_refused
}

# open_pool COUNT: each of that many clients keeps a backend until all have one.
open_pool() {
    local client clients=()
    sql "DROP SEQUENCE IF EXISTS arrivals" 'CREATE SEQUENCE arrivals' 'GRANT ALL ON arrivals TO app' 2>/dev/null
    for ((client = 0; client < $1; client++)); do
        spawn ask_pooler "DO 'BEGIN PERFORM nextval(''arrivals'');
            WHILE (SELECT last_value FROM arrivals) < $1 LOOP PERFORM pg_sleep(0.01); END LOOP; END'"
        clients+=("$SPAWNED")
    done
    for client in "${clients[@]}"; do
        wait_for_exit "$client" 0
    done
}
