#!/usr/bin/env bash
# Usage: BUILD=DIR tests/sanitized.sh [NAME...]
# Like run.sh, but fails on any sanitizer's report, even from a process whose exit status no test looks at.
set -uo pipefail
shopt -s nullglob

reports=$(mktemp -d)
trap 'rm -rf "$reports"' EXIT
export ASAN_OPTIONS=log_path=$reports/address:detect_stack_use_after_return=1
export UBSAN_OPTIONS=log_path=$reports/undefined:print_stacktrace=1
# A segment on PostgreSQL has a thread, in the child of a threaded parent too.
export TSAN_OPTIONS=log_path=$reports/thread:halt_on_error=1:die_after_fork=0
export SANITIZED=1
# Instrumented processes are several times dearer to start, and the seeded tests start hundreds.
export TEST_TIMEOUT=${TEST_TIMEOUT:-480}

"$(dirname "$0")/run.sh" "$@"
status=$?

for report in "$reports"/*; do
    cat "$report"
    status=1
done
exit "$status"
