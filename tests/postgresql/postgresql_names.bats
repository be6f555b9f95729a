#!/usr/bin/env bats
# Reaching a server: URIs, passwords, TLS, roles and their settings, and servers that will not do.

load ../helpers
load ../helpers/server

PASSWORD=open-sesame

# Leaves in $GUARDED the name of a segment whose role must give a password, without it.
need_guarded_role() {
    GUARDED="$(server uri guarded)#${TEST_SEGMENT##*#}"
    grep -q guarded "$SERVER/data/pg_hba.conf" && return
    sql "SET password_encryption = 'scram-sha-256'" "CREATE ROLE guarded LOGIN PASSWORD '$PASSWORD' IN ROLE app" \
        'ALTER ROLE guarded SET role = app'
    server as-owner sed -i '1i local all guarded scram-sha-256' "$SERVER/data/pg_hba.conf"
    reload
}

@test "the part after # is the segment, and is default if there is none" {
    hlock -S "$TEST_SERVER_URI" cell set where first
    hlock cell set where second
    run -0 hlock -S "${TEST_SERVER_URI/postgresql/postgres}#default" cell get where
    assert_output first
    run -0 hlock -S "$TEST_SERVER_URI" dump --json
    assert_equal "$(jq -r .segment <<<"$output")" "$TEST_SERVER_URI#default"
}

@test "libpq's variables fill in what the URI leaves out" {
    hlock cell set greeting hello
    PGHOST=$SERVER PGUSER=app PGDATABASE=shop run -0 hlock -S "postgresql://#${TEST_SEGMENT##*#}" cell get greeting
    assert_output hello
}

@test "of several hosts, the first that is a primary is used, and a standby alone is refused" {
    local here=${SERVER//\//%2F} segment=${TEST_SEGMENT##*#}
    hlock cell set greeting hello
    SECOND_SERVER=$(server standby)
    local standby=${SECOND_SERVER//\//%2F}
    run -0 hlock -S "postgresql://app@${BATS_TEST_TMPDIR//\//%2F},$standby,$here/shop#$segment" cell get greeting
    assert_output hello
    for query in '' '?target_session_attrs=any'; do
        run -66 hlock -S "postgresql://app@$standby/shop$query#$segment" run db true
        assert_output --partial 'the server is a standby'
    done
}

@test "a server that cannot be reached gives 66 and the reason" {
    run -66 hlock -S "postgresql://app@${BATS_TEST_TMPDIR//\//%2F}/shop" run db true
    assert_output --regexp '^hlock: cannot reach segment .*No such file or directory'
    run -66 hlock -S "$(server uri app nowhere)" dump
    assert_output --partial 'database "nowhere" does not exist'
}

@test "a server that is out of connections gives 71" {
    hlock create
    sql 'CREATE ROLE rationed LOGIN CONNECTION LIMIT 1 IN ROLE app'
    HLOCK_SEGMENT="$(server uri rationed)#${TEST_SEGMENT##*#}"
    open_shells ann
    run -71 hlock run db true
    assert_output --partial 'out of connections'
    SECOND_SERVER=$(server standby)
    run -71 hlock -S "${HLOCK_SEGMENT/@/@${SECOND_SERVER//\//%2F},}" run db true
    ask ann 'lock W db' ok
}

@test "a password may be in the URI, the environment or the password file, and a wrong one gives 66" {
    need_guarded_role
    hlock -S "${GUARDED/@/:$PASSWORD@}" run db true
    hlock -S "${GUARDED/\#/?password=$PASSWORD#}" run db true
    PGPASSWORD=$PASSWORD hlock -S "$GUARDED" run db true
    (umask 077 && echo "*:*:shop:guarded:$PASSWORD" >passwords)
    PGPASSFILE=$PWD/passwords hlock -S "$GUARDED" run db true
    run -66 hlock -S "${GUARDED/@/:not-$PASSWORD@}" run db true
    assert_output --partial 'password authentication failed'
    refute_output --partial "$PASSWORD"
}

@test "a password shows nowhere, and a nested command can still connect" {
    need_guarded_role
    local name
    for name in "${GUARDED/@/:$PASSWORD@}" "${GUARDED%#*}?password=$PASSWORD&sslmode=disable#second" \
        "${GUARDED%#*}?sslmode=disable&%70assword=$PASSWORD#third"; do
        # shellcheck disable=SC2016 # for the inner shell
        run -0 hlock -S "$name" run db sh -c '
            hlock run db/orders true && hlock dump && hlock dump --json && hlock list && hlock list --json &&
            hlock metrics && hlock check && ! hlock create && ! hlock destroy && ! hlock sem value absent &&
            ! hlock trace && ! hlock destroy "$1-other" "$1" && ! HLOCK_OWNER= hlock run -n db true' sh "$name"
        assert_output --partial guarded@
        refute_output --partial "$PASSWORD"
        run -0 hlock -S "$name" run db hlock -S "$name" dump --json
        assert_output --partial '"label": "hlock -S postgresql://guarded@'
        refute_output --partial "$PASSWORD"
    done
}

@test "a URI that cannot be read is refused without being quoted" {
    local here=${SERVER//\//%2F} name
    for name in "app:open/sesame@$here/shop" "app:open@sesame@$here/shop" "app:open#sesame@$here/shop" \
        "app:open%sesame@$here/shop" "app:sesame@$here/shop?colour=red" "$here?password=sesame@open" \
        "app:sesame@$here/shop#" "app:sesame@$here/shop#a b"; do
        run -64 hlock -S "postgresql://$name" dump
        refute_output --partial sesame
    done
    for name in "mysql://app:sesame@$here/shop" "host=db password=sesame" app:sesame@db/shop postgresql:/app:sesame@db; do
        run -64 hlock -S "$name" dump
        refute_output --partial sesame
    done
}

@test "TLS works, and a certificate that is not trusted is refused" {
    need_command openssl
    local name port
    for name in ours theirs; do
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost -days 2 \
            -keyout "$name.key" -out "$name.crt" 2>/dev/null
    done
    # Nothing reserves a port for us, so one that turns out to be taken is passed over.
    for _ in 1 2 3 4 5; do
        port=$((20000 + SRANDOM % 10000))
        SECOND_SERVER=$("$THROWAWAY" create fsync=off listen_addresses=127.0.0.1 "port=$port") && break
    done
    local SERVER=$SECOND_SERVER
    for name in key crt; do
        server as-owner sh -c "umask 077 && cat >'$SERVER/data/server.$name'" <"ours.$name"
    done
    sql 'ALTER SYSTEM SET ssl = on'
    reload
    local uri="postgresql://app@localhost:$port/shop?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=$PWD"
    HLOCK_SEGMENT=$uri/ours.crt
    open_shells ann bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    ask ann 'unlock db' ok
    expect_reply bob ok
    sql_is 2 'SELECT count(*) FROM pg_stat_ssl JOIN hlock.owners ON backend = pg_stat_ssl.pid WHERE ssl'
    run -66 hlock -S "$uri/theirs.crt" dump
    assert_output --partial 'certificate verify failed'
}

@test "a role that may not make a schema is told so, and can use one that is made for it" {
    sql 'CREATE ROLE guest LOGIN' 'CREATE DATABASE lodge'
    HLOCK_SEGMENT=$(server uri guest lodge)
    run -66 hlock run db true
    assert_output --regexp 'cannot create the schema hlock: .*permission denied'
    sql_as admin lodge 'CREATE SCHEMA hlock AUTHORIZATION guest'
    hlock run db true
    run -66 hlock -S "$(server uri app lodge)" dump
    assert_output --partial 'permission denied'
}

@test "the settings of a role do not change the rules" {
    local setting
    sql 'CREATE ROLE odd LOGIN' 'CREATE DATABASE oddities OWNER odd'
    for setting in "statement_timeout = '20ms'" "lock_timeout = '1ms'" \
        "default_transaction_isolation = 'serializable'" 'synchronous_commit = off' "search_path = 'elsewhere'" \
        'enable_indexscan = off' "plpgsql.extra_errors = 'all'" "bytea_output = 'escape'" "IntervalStyle = 'iso_8601'" \
        "client_encoding = 'LATIN1'" "client_min_messages = 'debug1'"; do
        sql "ALTER ROLE odd SET $setting"
    done
    (($(sql 'SHOW server_version_num') < 140000)) || sql "ALTER ROLE odd SET idle_session_timeout = '500ms'"
    HLOCK_SEGMENT=$(server uri odd oddities)
    run -0 hlock worker mixed café --processes 4 --count 20
    assert_output --partial ' 0 violations'
    open_shells ann bob
    ask ann 'lock W db' ok
    local backends="SELECT string_agg(backend::text, ' ' ORDER BY id) FROM hlock.owners" before
    before=$(sql_as admin oddities "$backends")
    ask bob 'lock W db 700ms' timeout
    assert_equal "$(sql_as admin oddities "$backends")" "$before"
}

@test "a role that is read-only by default is refused, unless the URI accepts any server" {
    hlock create
    sql 'CREATE ROLE careful LOGIN IN ROLE app' 'ALTER ROLE careful SET default_transaction_read_only = on'
    run -66 hlock -S "$(server uri careful)" run db true
    assert_output --partial read-only
    hlock -S "$(server uri careful)?target_session_attrs=any" run db true
}

@test "a grant waits for a synchronous standby, whatever the role has set" {
    hlock create
    sql 'CREATE ROLE hasty LOGIN IN ROLE app' 'ALTER ROLE hasty SET synchronous_commit = local'
    HLOCK_SEGMENT="$(server uri hasty)#${TEST_SEGMENT##*#}"
    open_shells ann
    sql "ALTER SYSTEM SET synchronous_standby_names = 'absent'"
    reload
    local stuck="SELECT count(*) > 0 FROM pg_stat_activity WHERE wait_event = 'SyncRep'" waited=0
    # The checkpointer passes the setting on, a moment after it is loaded.
    wait_until sql_is t "$stuck" || waited=$?
    send ann 'lock W db 100ms'
    next_reply ann
    sql 'ALTER SYSTEM RESET synchronous_standby_names'
    reload
    assert_equal "$waited ${REPLY%% *}" '0 timeout'
    wait_for_state '.locks == []'
}

@test "first users that race make one schema and one segment" {
    local pid pids=()
    sql 'CREATE DATABASE fresh OWNER app'
    HLOCK_SEGMENT=$(server uri app fresh)
    run -66 hlock dump
    assert_equal "$(sql_as app fresh "SELECT count(*) FROM pg_namespace WHERE nspname = 'hlock'")" 0
    for _ in {1..8}; do
        spawn hlock cell add count 1 >/dev/null
        pids+=("$SPAWNED")
    done
    for pid in "${pids[@]}"; do
        wait_for_exit "$pid" 0
    done
    run -0 hlock cell get count
    assert_output 8
}

@test "a schema of another version is refused, and left as it is" {
    sql 'CREATE DATABASE later OWNER app'
    HLOCK_SEGMENT=$(server uri app later)
    export HLOCK_SEGMENT
    hlock create
    sql_as app later 'UPDATE hlock.version SET version = 2'
    for command in 'run db true' dump 'create --force' 'destroy --force'; do
        # shellcheck disable=SC2086
        run -66 hlock $command
        assert_output --partial 'has version 2'
    done
    assert_equal "$(sql_as app later 'SELECT name FROM hlock.segments')" default
}

@test "without libpq, the refusal says what to install" {
    : >libpq.so.5
    LD_LIBRARY_PATH=$PWD run -66 hlock run db true
    assert_output --partial 'install libpq5'
    LD_LIBRARY_PATH=$PWD hlock -S "${TEST_SEGMENT##*#}" run db hlock destroy --force
}
