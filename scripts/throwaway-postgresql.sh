#!/usr/bin/env bash
# Usage: throwaway-postgresql.sh create [SETTING=VALUE...]    makes and starts a server, and prints its folder
#        throwaway-postgresql.sh uri FOLDER [ROLE [DATABASE]]
#        throwaway-postgresql.sh start|remove FOLDER
#        throwaway-postgresql.sh stop|restart FOLDER [fast|immediate]
#        throwaway-postgresql.sh standby FOLDER [SETTING=VALUE...]   the same as create, for a standby of that server
#        throwaway-postgresql.sh as-owner FOLDER PROGRAM [ARGUMENT...]   runs one of PostgreSQL's programs, or any other
# The server listens only on a Unix socket in its folder, unless a setting says otherwise. Its superuser is `admin`, and
# the ordinary role `app` owns the database `shop`. PostgreSQL will not run as root, so root runs it as nobody.
# POSTGRESQL_BIN names the folder of the server's programs. By default it is that of the newest Debian package.
set -euo pipefail

PATH=${POSTGRESQL_BIN:-$(find /usr/lib/postgresql/*/bin -maxdepth 0 2>/dev/null | sort -V | tail -n 1)}:$PATH
unset "${!PG@}"

as_owner() {
    if ((EUID == 0)); then
        (cd "$folder" && setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups "$@")
    else
        "$@"
    fi
}

# Not under TMPDIR: a socket's path must be short, and within the reach of the server's user.
make_folder() {
    folder=$(mktemp -d /tmp/hlock-postgresql.XXXXXX)
    trap remove EXIT
    ((EUID != 0)) || chown nobody "$folder"
}

configure() {
    local setting
    for setting in listen_addresses= "unix_socket_directories=$folder" "$@"; do
        echo "${setting%%=*} = '${setting#*=}'"
    done >>"$folder/data/postgresql.conf"
}

# The server must not keep a descriptor of whoever waits for this script's output.
control() {
    as_owner pg_ctl --pgdata "$folder/data" --log "$folder/log" --silent --wait "$@" </dev/null >&2 3>&- 4>&- ||
        { tail "$folder/log" >&2 && false; }
}

remove() {
    [[ ! -f $folder/data/postmaster.pid ]] || control stop --mode immediate || true
    rm -rf "$folder"
}

announce() {
    trap - EXIT
    echo "$folder"
}

verb=${1:-}
[[ $verb == create ]] || folder=${2:?the folder of a server is missing}
[[ $verb == create || -d $folder/data ]] || { echo "$folder is not the folder of a throwaway server" >&2 && exit 64; }
case $verb in
create)
    make_folder
    as_owner initdb --pgdata "$folder/data" --username admin --auth trust --encoding UTF8 --locale C --no-sync >/dev/null
    configure "${@:2}"
    control start
    PGOPTIONS='-c synchronous_commit=local' psql --no-psqlrc --quiet --host "$folder" --username admin --dbname postgres \
        --port "$(sed -n 4p "$folder/data/postmaster.pid")" --command 'CREATE ROLE app LOGIN' --command 'CREATE DATABASE shop OWNER app'
    announce
    ;;
standby)
    primary=$folder
    make_folder
    as_owner pg_basebackup --dbname "$("$0" uri "$primary" admin)" --pgdata "$folder/data" --write-recovery-conf \
        --checkpoint fast --no-sync
    configure "${@:3}"
    control start
    announce
    ;;
uri)
    port=$(sed -n "s/^port = '\(.*\)'/\1/p" "$folder/data/postgresql.conf" | tail -n 1)
    echo "postgresql://${3:-app}@${folder//\//%2F}${port:+:$port}/${4:-shop}"
    ;;
start) control start ;;
stop | restart) control "$verb" --mode "${3:-fast}" ;;
remove) remove ;;
as-owner) as_owner "${@:3}" ;;
*)
    sed -n '2,6s/^# //p' "$0" >&2
    exit 64
    ;;
esac
