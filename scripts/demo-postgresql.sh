#!/usr/bin/env bash
# Two hosts, a cut cable and the recovery, on a throwaway server. Fails if anything goes otherwise than it says.
# Usage: demo-postgresql.sh FOLDER_OF_HLOCK
set -euo pipefail

scripts=$(cd "$(dirname "$0")" && pwd)
throwaway=$scripts/throwaway-postgresql.sh
PATH=$(cd "${1:?usage: demo-postgresql.sh FOLDER_OF_HLOCK}" && pwd):$PATH:/usr/sbin:/sbin
unset HLOCK_OWNER HLOCK_OUTER_OWNERS HLOCK_ABANDONED "${!PG@}"
# shellcheck source=scripts/demo-style.sh
. "$scripts/demo-style.sh"

declare -A namespaces=() addresses=([db]=192.0.2.1 [east]=192.0.2.2 [west]=192.0.2.3)
server=''
scratch=$(mktemp -d)
cd "$scratch"

clean_up() {
    local running
    mapfile -t running < <(jobs -p)
    ((${#running[@]} == 0)) || kill "${running[@]}" 2>/dev/null || true
    wait
    [[ -z $server ]] || "$throwaway" remove "$server"
    rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 130' HUP INT TERM PIPE

# await COMMAND...: until it succeeds.
await() {
    local deadline=$((SECONDS + 30))
    until "$@"; do
        ((SECONDS < deadline)) || fail "this never came true: $*"
        sleep 0.02
    done
}

# ---- The hosts ----

# Without root they share a user namespace, in which the server must not look like root.
unshare=(unshare --net --uts) enter=(--net --uts) as_self=()
if ((EUID != 0)); then
    unshare+=(--map-root-user)
    enter+=(--user --preserve-credentials)
    as_self=(unshare --map-user "$EUID" --map-group "$(id -g)")
fi

has_namespaces=false
if "${unshare[@]}" sh -c 'hostname db && ip link add type bridge && ip link add type veth && "$@" true' sh \
    "${as_self[@]}" 2>/dev/null; then
    has_namespaces=true
fi

# configure HOST COMMAND...
configure() {
    nsenter --target "${namespaces[$1]}" "${enter[@]}" "${@:2}"
}

# keep_host NAME COMMAND...: the command makes the namespaces, which last while a process sleeps in them.
keep_host() {
    "${@:2}" sleep infinity &
    namespaces[$1]=$!
    await grep -qx sleep "/proc/$!/comm"
    configure "$1" hostname "$1"
}

lay_cable() {
    keep_host "$1" nsenter --target "${namespaces[db]}" "${enter[@]}" unshare --net --uts
    configure db ip link add "$1" up master switch type veth peer name eth0 netns "${namespaces[$1]}"
    configure "$1" ip address add "${addresses[$1]}/24" dev eth0
    configure "$1" ip link set eth0 up
}

# become HOST COMMAND...: replaces this shell with the command.
become() {
    if $has_namespaces; then
        exec nsenter --target "${namespaces[$1]}" "${enter[@]}" "${as_self[@]}" "${@:2}"
    fi
    PGHOST=$scratch/$1 PGAPPNAME=$1 exec "${@:2}"
}

on() (
    become "$@"
)

sql() {
    psql --no-psqlrc --quiet "$("$throwaway" uri "$server" admin)" --command "$1"
}

build_network() {
    echo "The hosts db, east and west are network namespaces, joined by a bridge that reaches nothing else."
    keep_host db "${unshare[@]}"
    configure db ip link add switch up type bridge
    configure db ip address add "${addresses[db]}/24" dev switch
    lay_cable east
    lay_cable west
    server=$(on db "$throwaway" create fsync=off "listen_addresses=${addresses[db]}")
    echo 'host shop app samenet trust' >>"$server/data/pg_hba.conf"
    "$throwaway" as-owner "$server" pg_ctl reload --silent --pgdata "$server/data"
    export HLOCK_SEGMENT="postgresql://app@${addresses[db]}/shop#orders"
}

imitate_network() {
    echo "Network namespaces cannot be had here. So east and west are only processes of this machine, and a cable"
    echo "is a link to the server's Unix socket. Cutting it removes the link and ends the connection."
    server=$("$throwaway" create fsync=off)
    ln -s "$server" east
    ln -s "$server" west
    export HLOCK_SEGMENT='postgresql://app@/shop#orders'
}

# In a namespace the host keeps its carrier, so its packets vanish and nobody is told.
cut_cable() {
    if $has_namespaces; then
        configure db ip link set "$1" nomaster
    else
        rm "$1"
        sql "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '$1'" >/dev/null
    fi
}

# show_on HOST COMMAND...
show_on() {
    printf '\n%s$ %s\n' "$1" "${*:2}"
    on "$@"
}

# start_on HOST COMMAND...: in the background.
start_on() {
    printf '\n%s$ %s &\n' "$1" "${*:2}"
    become "$@" &
}

# ---- The jobs, which share a file as hosts might share a store ----

write_jobs() {
    cat >pay <<'JOB'
#!/bin/sh
trap 'echo "east: got TERM, and stops with the order half paid"; echo stopped >>order; exit 1' TERM
echo "east: has the lock, with token $HLOCK_FENCE, and begins to pay the order"
echo "$HLOCK_FENCE" >east.token
echo half-paid >order
sleep 60 &
wait
JOB
    cat >mend <<'JOB'
#!/bin/sh
set -e
grep -q stopped order
echo "west: has the lock, with token $HLOCK_FENCE and HLOCK_ABANDONED=$HLOCK_ABANDONED, and rolls the payment back"
echo "$HLOCK_FENCE $HLOCK_ABANDONED" >west.token
echo unpaid >order
JOB
    chmod +x pay mend
}

has_waiter() {
    [[ $(on west hlock dump) == *'1 waiting'* ]]
}

heading "1. A segment on PostgreSQL. Only its name differs from one in shared memory."
echo
if $has_namespaces; then build_network; else imitate_network; fi
write_jobs
printf "\n$ export HLOCK_SEGMENT='%s'\n" "$HLOCK_SEGMENT"
await on west psql --no-psqlrc --quiet "${HLOCK_SEGMENT%#*}" --command '' 2>/dev/null
show_on west hlock create --grace 2s

heading "2. East works under a lock, and west waits for it."
start_on east hlock run db/orders/17 ./pay
east=$!
await test -s order
start_on west hlock run --repair db/orders/17 ./mend
west=$!
await has_waiter
show_on west hlock dump
view='SELECT path, mode, granted, host, label FROM hlock.locks ORDER BY path, granted DESC'
printf '\nsql> %s\n' "$view"
sql "$view"

heading "3. East's cable is cut. Half a grace later its job is ended, while nobody else can have the lock yet."
echo
cut_cable east
status=0
wait "$east" || status=$?
echo "east: hlock run exited $status"
((status == 76)) || fail "east should have exited 76"

heading "4. A grace after the server has missed east, west is granted the lock, is told of the mark, and repairs."
echo
wait "$west" || fail "west failed, or began before east had stopped"
read -r east_token <east.token
read -r west_token abandoned <west.token
[[ $abandoned == 1 ]] || fail "west was not told of the mark"
((west_token > east_token)) || fail "the tokens did not rise"
echo
echo "West's token is $((west_token - east_token)) above east's, so a store that checks tokens would refuse a late write of east's."

heading "5. Nothing is left behind, and the server is removed."
show_on west hlock dump
show_on west hlock check
show_on west hlock destroy
