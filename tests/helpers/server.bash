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
    sql_as admin shop "$@"
}

# sql_is VALUE QUERY
sql_is() {
    [[ $(sql "$2") == "$1" ]]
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
