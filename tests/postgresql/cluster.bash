# A primary and its synchronous standby, which move round three hosts of network.bash. The test itself reaches them by
# their Unix sockets, which no cut affects.

THROWAWAY=$ROOT/scripts/throwaway-postgresql.sh
SERVER_HOSTS=(db0 db1 db2)
declare -gA SERVERS

# server_on HOST VERB [ARGUMENT...]
server_on() {
    on "$1" "$THROWAWAY" "$2" "${SERVERS[$1]}" "${@:3}"
}

# sql_on HOST STATEMENT...
sql_on() {
    printf '%s;\n' "${@:2}" | PGOPTIONS='-c synchronous_commit=local -c search_path=hlock' \
        psql --no-psqlrc --quiet --no-align --tuples-only --set ON_ERROR_STOP=1 --host "${SERVERS[$1]}" --port 5432 shop admin
}

start_primary() {
    PRIMARY=db0
    add_hosts "${SERVER_HOSTS[@]}"
    SERVERS[db0]=$(on db0 "$THROWAWAY" create fsync=off 'listen_addresses=*' shared_buffers=16MB wal_keep_size=1GB \
        wal_retrieve_retry_interval=100ms "$@")
    printf 'host %s all samenet trust\n' all replication >>"${SERVERS[db0]}/data/pg_hba.conf"
    sql_on db0 'SELECT pg_reload_conf()' >/dev/null
    export HLOCK_SEGMENT="postgresql://app@${ADDRESSES[db0]},${ADDRESSES[db1]},${ADDRESSES[db2]}/shop?connect_timeout=2#faults"
}

has_standby() {
    [[ $(sql_on "$PRIMARY" "SELECT client_addr FROM pg_stat_replication WHERE sync_state = 'sync'") == "${ADDRESSES[$STANDBY]}" ]]
}

# On the host after the primary's. It is copied through the socket, and then follows over the network.
start_standby() {
    STANDBY=db$(((${PRIMARY#db} + 1) % ${#SERVER_HOSTS[@]}))
    SERVERS[$STANDBY]=$(on "$STANDBY" "$THROWAWAY" standby "${SERVERS[$PRIMARY]}" 'listen_addresses=*')
    sql_on "$STANDBY" "ALTER SYSTEM SET primary_conninfo = 'host=${ADDRESSES[$PRIMARY]} user=admin'" \
        'SELECT pg_reload_conf()' >/dev/null
    wait_until has_standby
}

start_cluster() {
    start_primary synchronous_standby_names=walreceiver
    start_standby
}

# The old primary is left as it is.
promote_standby() {
    assert_equal "$(sql_on "$STANDBY" 'SELECT pg_promote()')" t
    PRIMARY=$STANDBY
    start_standby
}

remove_server() {
    "$THROWAWAY" remove "${SERVERS[$1]}"
    unset "SERVERS[$1]"
}

remove_cluster() {
    local host
    for host in "${!SERVERS[@]}"; do
        remove_server "$host"
    done
}
