#!/bin/sh
# Usage: check.sh BUILD
# Runs every part of the benchmark for a moment, and judges that it ran, not how fast.
set -eu

build=$1
output=$build/bench/check

bench() {
    "$build/bench/bench" --command "$build/hlock" --output "$output" --rounds 1 "$@" >"$output.log" 2>&1
}

fail() {
    cat "$output.log" >&2
    echo "bench-check: $1" >&2
    exit 1
}

must_notice() {
    if bench --peers none --duration 100 --workload "$@" || ! grep -q 'exclusion failed' "$output.log"; then
        fail "$1 without a lock went unnoticed"
    fi
}

rm -rf "$output"
must_notice write --processes 2 --work 1000
for workload in random transaction table permit permits; do
    must_notice $workload --processes 16 --work 1000
done
must_notice refused

bench --processes 1,2,8 --work 0 --duration 1 || fail "the benchmark failed"
jq -e '(.results | map(select(.per_second > 0) | .peer) | unique | length) == 8
    and (.results | map(.workload) | unique | length) == 17
    and (.targets | map(select(has("met"))) | length) == 48
    and (.targets | map(select(has("met") | not)) | length) == 10' "$output/results.json" >/dev/null ||
    fail "results.json lacks a peer, a workload or a target"
grep -q '^## Targets' "$output/results.md" || fail "results.md has no targets"
grep -q '</svg>' "$output/write.svg" || fail "no plot was drawn"

bench --targets --workload mixed --processes 32 --duration 1 || fail "--targets failed"
jq -e '.results | map([.peer, .work_ns]) == [["hlock", 1000], ["rwlock", 1000]]' "$output/results.json" >/dev/null ||
    fail "--targets did not pick the one row with a target"
echo "bench-check: ok"
