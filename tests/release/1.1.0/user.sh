#!/usr/bin/env bash
# A script of the days of 1.1.0, which uses its commands, exit codes, variables, replies, JSON keys and metrics.
# It needs an empty folder, and a name in HLOCK_SEGMENT that is not in use.
# shellcheck disable=SC2016 # the commands that hlock runs expand their own variables
set -Eeuo pipefail
trap 'echo "line $LINENO: $BASH_COMMAND" >&2' ERR

# exits STATUS COMMAND...
exits() {
    local status=0
    "${@:2}" >said 2>&1 || status=$?
    ((status == $1)) || { echo "exit status $status, not $1: ${*:2}: $(<said)" >&2 && false; }
}

# prints PATTERN COMMAND...
prints() {
    local output
    output=$("${@:2}")
    # shellcheck disable=SC2053
    [[ $output == $1 ]] || { echo "'$output', not '$1': ${*:2}" >&2 && false; }
}

# has_keys FILE FILTER KEY...
has_keys() {
    prints '\[]' jq --compact-output "\$ARGS.positional - ($2 | keys)" "$1" --args "${@:3}"
}

# Runs hlock as no child of the locks on descriptor 9.
stranger() {
    hlock "$@" 9<&-
}

use_segments() {
    exits 66 hlock dump
    exits 64 hlock run --no-such-option
    prints 'hlock 1.*' hlock --version
    prints '*--nonblock*' hlock help run
    hlock create --policy fifo --patience 2ms --mode 640 --group "$(id -g)"
    exits 1 hlock create
    hlock list --json | jq '.[] | select(.name == env.HLOCK_SEGMENT)' >list.json
    has_keys list.json . name error bytes policy mode uid gid owners pids
    prints 'fifo 640' jq --raw-output '"\(.policy) \(.mode | tonumber)"' list.json

    local small=$HLOCK_SEGMENT-small
    hlock create "$small" --force --owners 4 --locks 8 --holds 8 --semaphores 1 --cells 1
    hlock -S "$small" cell set first 1
    exits 71 hlock cell set --segment "$small" second 2
    hlock check "$small"
    exits 1 hlock -S "$small" run db hlock destroy "$small"
    hlock destroy --force "$small"
}

use_run() {
    exits 7 hlock run -x --label job --verbose -o db -c 'exit 7'
    exits 69 hlock run db -- ./no-such-program
    exits 124 hlock run --mark never --max-hold 1ms --kill-after 1h db sleep 600
    hlock run -U --also R:logs --descendants db hlock run -n -m W db sh -c '[ "$HLOCK_OWNER" ] && [ "$HLOCK_OUTER_OWNERS" ]'
    (($(hlock run db printenv HLOCK_FENCE) < $(hlock run db printenv HLOCK_FENCE)))
    exits 1 hlock run --flock data.csv flock -n data.csv true
    prints '*"literal:a%2Fb"*' hlock run --literal a/b hlock dump --json --literal a/b
    prints "*\"$(pwd -P | cut -c 2-)/data.csv\"*" hlock run --file ./data.csv hlock dump --json --file data.csv
}

use_marks() {
    exits 137 hlock run torn sh -c 'kill -KILL $$'
    prints 'abandoned *' hlock status torn
    prints 1 hlock run -q --repair torn printenv HLOCK_ABANDONED
    prints 'ok*' hlock status torn
    exits 3 hlock run --mark failure torn sh -c 'exit 3'
    prints 'abandoned *' hlock status -s torn/page
    hlock repaired -w 1h torn
    prints 'ok*' hlock status torn
    hlock repaired --all
}

use_descriptors() {
    exec 9</dev/null
    hlock lock -U -w 1h --label script --also R:logs --mark never 9 db
    stranger run -n -s db true
    hlock lock -x -n 9 db
    exits 1 stranger status db/orders
    prints 'busy *' cat said
    exits 1 stranger run --nonblock -s db true
    exits 42 stranger run -q -w 1ms -E 42 logs true
    hlock run -n db true
    exits 1 hlock unlock 9 elsewhere
    hlock unlock 9 db
    stranger status -q db
    hlock unlock 9
    exec 9<&-
}

use_shell() {
    exec 9</dev/null
    hlock lock 9 taken
    printf '%s\n' 'lock U "a b" 1h # comment' 'convert W a\ b' "repaired 'a b'" 'unlock "a b"' 'unlock never' \
        'trylock R taken' 'lock R taken 1ms' unlock-all quit | stranger shell --label talker >replies
    prints 'ok ok ok ok error busy timeout ok ' awk '{ printf "%s ", $1 }' replies
    hlock unlock 9
    exec 9<&-
}

use_semaphores() {
    prints 0,1 hlock sem run -j 3 --permits 2 gpu printenv HLOCK_SLOT
    prints 1 hlock sem run gpu hlock sem run -w 1h gpu -c 'echo $HLOCK_SLOT'
    hlock sem resize gpu 5
    prints 5 hlock sem value gpu
    hlock sem create signals 0
    exits 1 hlock sem create signals 0
    hlock sem post signals 3
    hlock sem wait -w 1h signals 2
    hlock sem wait signals
    exits 1 hlock sem wait -n signals
    hlock sem remove signals
    hlock sem list --json >list.json
    has_keys list.json '.[0]' name value size holders waiters
}

use_cells() {
    exits 1 hlock cell get leader
    hlock cell set -n leader -- -web
    prints -web hlock cell get leader
    exits 1 hlock cell add leader 1
    prints -2 hlock cell add -w 1h count -2
    hlock cell remove count
    hlock cell list --json >list.json
    has_keys list.json '.[0]' name value version holders waiters
}

use_dump() {
    local party=(pid label owner stopped parent_pid command_pid pid_has_gone remaining_count remaining_pids)
    exec 9</dev/null
    hlock lock 9 db
    stranger run -q db true &
    until hlock sem run gpu hlock dump --json >dump.json && jq -e '.locks[0].waiters != []' dump.json >/dev/null; do :; done
    hlock unlock 9
    exec 9<&-
    wait $!
    has_keys dump.json . segment policy patience_ns abandoned latch_pid roots locks semaphores cells tables
    has_keys dump.json '.locks[0]' path abandoned holders waiters
    has_keys dump.json '.locks[0].holders[0]' "${party[@]}" mode held_ms
    has_keys dump.json '.locks[0].waiters[0]' "${party[@]}" mode waiting_ms root_pid conversion blocked_by
    has_keys dump.json '.semaphores[0].holders[0]' "${party[@]}" permits held_ms
    has_keys dump.json '.roots[0]' "${party[@]}" path
    has_keys dump.json '.tables[0]' name used capacity
}

use_monitoring() {
    local metric
    hlock metrics >metrics.prom
    for metric in segment_info {grants,waits,wait_seconds,busy,timeouts,deadlocks,recoveries,rebuilds,marks}_total holders waiters \
        semaphore_waiters longest_{hold,wait}_seconds abandoned_marks stopped_blockers latch_stuck tracing segment_size_bytes \
        table_{used,capacity}; do
        grep -q "^hlock_$metric{" metrics.prom
    done
    hlock trace --for 1ms -o trace.json 2>said
    has_keys trace.json . traceEvents
    hlock worker mixed db --processes 2 --count 5 --hold 0 --think 0 >said
    hlock experiment script wr --algorithm batch --hold 1ms --json >runs.json
    has_keys runs.json '.[0]' algorithm workload flat scale script interval_ms elapsed_s violations wait_ms rounds
}

use_segments
use_run
use_marks
use_descriptors
use_shell
use_semaphores
use_cells
use_dump
use_monitoring
hlock check
