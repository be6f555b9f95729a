# Hosts in network namespaces, plugged into a switch that is in another. Nothing here can reach the machine's own network.
# Each namespace lasts for as long as a process that sleeps in it. Without root, they all belong to one user namespace.

declare -gA NAMESPACES ADDRESSES

has_own_namespace() {
    [[ $(<"/proc/$1/comm") == sleep ]]
}

# configure HOST COMMAND...: with the right to change that host's network.
configure() {
    nsenter --target "${NAMESPACES[$1]}" --net "${ENTER_USERS[@]}" "${@:2}"
}

# ip_on HOST LINE...
ip_on() {
    printf '%s\n' "${@:2}" | PATH=$PATH:/usr/sbin:/sbin configure "$1" ip -batch -
}

# become HOST COMMAND...: replaces this shell with the command, on that host and as the test's own user.
become() {
    exec nsenter --target "${NAMESPACES[$1]}" --net "${ENTER_USERS[@]}" "${AS_SELF[@]}" "${@:2}"
}

on() (
    become "$@"
)

# The switch has two bridges, which are not joined: `mainland` and `island`.
make_switch() {
    local unshare=(unshare --net)
    ENTER_USERS=() AS_SELF=()
    if ((EUID != 0)); then
        unshare+=(--map-root-user)
        ENTER_USERS=(--user --preserve-credentials)
        AS_SELF=(unshare --map-user "$EUID" --map-group "$(id -g)")
    fi
    PATH=$PATH:/usr/sbin:/sbin skip_unless 'needs network namespaces, with bridges and veth' \
        "${unshare[@]}" sh -c 'ip link add type bridge && ip link add type veth'
    spawn "${unshare[@]}" sleep infinity
    NAMESPACES[switch]=$SPAWNED
    wait_until has_own_namespace "$SPAWNED"
    ip_on switch 'link add mainland up type bridge' 'link add island up type bridge'
}

# add_hosts NAME...
add_hosts() {
    local host
    for host; do
        spawn nsenter --target "${NAMESPACES[switch]}" --net "${ENTER_USERS[@]}" unshare --net sleep infinity
        NAMESPACES[$host]=$SPAWNED
        ADDRESSES[$host]=192.0.2.${#NAMESPACES[@]}
        wait_until has_own_namespace "$SPAWNED"
        ip_on switch "link add $host up master mainland type veth peer name eth0 netns $SPAWNED"
        ip_on "$host" "address add ${ADDRESSES[$host]}/24 dev eth0" 'link set eth0 up'
    done
}

# The host keeps its carrier, so its packets vanish and nobody is told.
cut_link() {
    ip_on switch "link set $1 nomaster"
}

heal_link() {
    ip_on switch "link set $1 master mainland"
}

# maroon HOST...: they reach only each other, until each is healed.
maroon() {
    local host
    for host; do
        ip_on switch "link set $host master island"
    done
}
