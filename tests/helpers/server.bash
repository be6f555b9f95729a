# For a file that needs a PostgreSQL server to itself, to restart or to reconfigure: `load ../helpers/server`.
# Each test finds the server running, and a segment of its own in HLOCK_SEGMENT.

THROWAWAY=$ROOT/scripts/throwaway-postgresql.sh

setup_file() {
    SERVER=$("$THROWAWAY" create fsync=off)
    TEST_SERVER_URI=$("$THROWAWAY" uri "$SERVER")
    export SERVER TEST_SERVER_URI
}

teardown_file() {
    "$THROWAWAY" remove "$SERVER"
}

teardown() {
    thaw_server
    common_teardown
    [[ -z ${SECOND_SERVER:-} ]] || "$THROWAWAY" remove "$SECOND_SERVER"
    [[ -f $SERVER/data/postmaster.pid ]] || server start
}

# server VERB [ARGUMENT...]: see scripts/throwaway-postgresql.sh.
server() {
    "$THROWAWAY" "$1" "$SERVER" "${@:2}"
}

# sql_as ROLE DATABASE STATEMENT...: prints the rows, with | between columns.
sql_as() {
    local statement commands=()
    for statement in "${@:3}"; do
        commands+=(--command "$statement")
    done
    psql --no-psqlrc --quiet --no-align --tuples-only --set ON_ERROR_STOP=1 "$(server uri "$1" "$2")" "${commands[@]}"
}

# sql STATEMENT...: as the superuser.
sql() {
    sql_as admin "${DATABASE:-shop}" "$@"
}

# sql_is VALUE QUERY
sql_is() {
    [[ $(sql "$2") == "$1" ]]
}

reload() {
    local loaded
    loaded=$(sql 'SELECT pg_conf_load_time()')
    sql 'SELECT pg_reload_conf()' >/dev/null
    wait_until sql_is t "SELECT pg_conf_load_time() > '$loaded'"
}

# use_database NAME: makes one, and has sql() and the test's segment use it.
use_database() {
    sql "CREATE DATABASE $1 OWNER app"
    DATABASE=$1
    HLOCK_SEGMENT=$(server uri app "$1")
    export HLOCK_SEGMENT
}

# begin_transaction STATEMENT: runs it in a transaction that stays open until end_transaction.
begin_transaction() {
    PGAPPNAME=lingering spawn sql BEGIN "$1" 'SELECT pg_sleep(3600)' &>/dev/null
    wait_until sql_is PgSleep "SELECT wait_event FROM pg_stat_activity WHERE application_name = 'lingering'"
}

end_transaction() {
    sql_is t "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'lingering'"
}

# await_beats SHELL COUNT: returns once that many more of its beats have begun.
await_beats() {
    local beat since
    for ((beat = 0; beat < $2; beat++)); do
        since=$(sql 'SELECT clock_timestamp()')
        wait_until sql_is t "SELECT query_start > '$since' AND query LIKE '%.beat(%' FROM pg_stat_activity
            WHERE pid = (SELECT backend FROM hlock.owners WHERE pid = $(pid_of "$1"))"
    done
}

# backend_of SHELL: the PID of the backend that speaks for it.
backend_of() {
    sql "SELECT DISTINCT backend FROM hlock.owners WHERE pid = $(pid_of "$1")"
}

# end_backend_of SHELL
end_backend_of() {
    local backend
    backend=$(backend_of "$1")
    sql_is t "SELECT pg_terminate_backend($backend)"
    wait_until has_ended "$backend"
}

# cut_off SHELL: stops it and ends its backend, so that it is alive and stays without a connection.
cut_off() {
    stop_shell "$1"
    end_backend_of "$1"
}

# Stops the server's processes, so that connections stay open and nothing is answered.
freeze_server() {
    local postmaster
    postmaster=$(head -n 1 "$SERVER/data/postmaster.pid")
    kill -STOP "$postmaster"
    wait_until is_stopped "$postmaster"
    mapfile -t FROZEN < <(pgrep --parent "$postmaster" && echo "$postmaster")
    kill -STOP "${FROZEN[@]}"
}

# freeze_backend PID: the same for one connection.
freeze_backend() {
    FROZEN=("$1")
    kill -STOP "$1"
    wait_until is_stopped "$1"
}

thaw_server() {
    [[ -z ${FROZEN:-} ]] || kill -CONT "${FROZEN[@]}"
    FROZEN=()
}
