# Starting processes, waiting for them, and making sure that none outlives its test.

# spawn COMMAND...: starts it in the background, and leaves its PID in $! and $SPAWNED. It leads a process group of
# its own, so that what it leaves behind is ended too, and it does not ignore INT and QUIT as plain `&` would have it.
spawn() {
    set -m
    "$@" 3>&- &
    set +m
    SPAWNED=$!
    echo "$SPAWNED" >>"$HELPER_FILES/groups"
}

# track PID...: has teardown end processes that the test started and that got away, by setsid for example.
track() {
    local pid
    for pid; do
        echo "$pid $(process_field "$pid" 22)" >>"$HELPER_FILES/tracked"
    done
}

# wait_until COMMAND...: runs it again and again until it succeeds, and fails the test if it never does.
wait_until() {
    local deadline=$((SECONDS + WAIT_TIMEOUT))
    until "$@"; do
        if ((SECONDS > deadline)); then
            fail "still false after $WAIT_TIMEOUT s: $*"
            return
        fi
        sleep 0.01
    done
}

# process_field PID N: field N (3 or more) of /proc/PID/stat; nothing if there is no such process.
process_field() {
    local stat fields
    { read -r stat <"/proc/$1/stat"; } 2>/dev/null || return 0
    read -ra fields <<<"${stat##*) }"
    echo "${fields[$2 - 3]}"
}

# A zombie has ended.
has_ended() {
    [[ $(process_field "$1" 3) =~ ^[ZX]?$ ]]
}

is_stopped() {
    [[ $(process_field "$1" 3) == [Tt] ]]
}

# wait_for_exit PID [STATUS]: reaps a child of the test, sets $status, and asserts it if one is given.
wait_for_exit() {
    wait_until has_ended "$1" || return
    status=0
    wait "$1" 2>/dev/null || status=$?
    assert_equal "$status" "${2:-$status}"
}

# kill_and_reap PID: kill -9 for a child of the test. It is gone on return.
kill_and_reap() {
    kill -KILL "$1"
    wait "$1" 2>/dev/null || true
}

# The test's descendants, the groups that it spawned and the processes that it tracked, with theirs. A PID that it
# recorded may since have gone to a stranger, hence the session and the start time.
started_processes() {
    local roots=$$ groups=() pid started
    [[ ! -f $HELPER_FILES/groups ]] || mapfile -t groups <"$HELPER_FILES/groups"
    if [[ -f $HELPER_FILES/tracked ]]; then
        while read -r pid started; do
            [[ -z $started || $(process_field "$pid" 22) != "$started" ]] || roots+=" $pid"
        done <"$HELPER_FILES/tracked"
    fi
    ps -e -o pid= -o ppid= -o pgid= -o sid= | awk -v test=$$ -v roots=" $roots " -v groups=" ${groups[*]} " '
        function is_ours(pid) {
            return pid > 1 && (index(roots, " " pid " ") || is_ours(parent[pid]) ||
                (session[pid] == session[test] && index(groups, " " group[pid] " ")))
        }
        { parent[$1] = $2; group[$1] = $3; session[$1] = $4; pids[NR] = $1 }
        END { for (i = 1; i <= NR; i++) if (pids[i] != test && is_ours(pids[i])) print pids[i] }'
}

# All are stopped before any is killed. Otherwise a waiter could get a dead one's lock and start its command, which is on
# no list. One may also fork before it is stopped, so the list is taken until it has nobody new.
end_started_processes() {
    local pids=() pid known=-1
    disown -a
    while ((${#pids[@]} > known)); do
        known=${#pids[@]}
        started_processes >"$HELPER_FILES/doomed"
        while read -r pid; do
            if [[ ! ${pids[pid]:-} ]] && kill -STOP "$pid" 2>/dev/null; then
                pids[pid]=$pid
            fi
        done <"$HELPER_FILES/doomed"
    done
    ((${#pids[@]} > 0)) || return 0
    kill -KILL "${pids[@]}" 2>/dev/null || true
    # One that is still running could make a segment again after it has been removed.
    for pid in "${pids[@]}"; do
        [[ ! -e /proc/$pid ]] || wait_until has_ended "$pid"
    done
}

# BATS_TEST_TIMEOUT ends only the test's own children, which leaves `run` waiting on a grandchild that hangs.
start_watchdog() {
    local fifo=$HELPER_FILES/watchdog.$SRANDOM
    mkfifo "$fifo"
    exec {WATCHDOG}<>"$fifo"
    trap 'echo "timed out after $TEST_TIMEOUT s" >&2; exit 1' ALRM
    (
        trap - DEBUG ERR
        if ! read -r -t "$TEST_TIMEOUT" -u "$WATCHDOG"; then
            started_processes >"$HELPER_FILES/hung"
            kill -ALRM $$
            xargs -r kill -KILL <"$HELPER_FILES/hung"
        fi </dev/null >/dev/null 2>&1 3>&- 4>&- &
    )
}

stop_watchdog() {
    echo >&"$WATCHDOG"
}
