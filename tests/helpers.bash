# What every bats file gets from `load ../helpers`, besides bats-assert.
#
# Each test runs in an empty folder of its own, with `hlock` and the programs of tests/*/programs on its PATH, and with
# a fresh name in HLOCK_SEGMENT. When it ends, so does every process that it started, and every segment whose name
# begins with that one is removed: call a second segment "$HLOCK_SEGMENT-other".
# A file with a setup or teardown of its own calls common_setup or common_teardown from it.

bats_require_minimum_version 1.5.0
bats_load_library bats-support
bats_load_library bats-assert

ROOT=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
BUILD=$(cd "$ROOT" && realpath -m "${BUILD:-build}")
HLOCK=$BUILD/hlock
export ROOT BUILD HLOCK

# Seconds before a hang is called one. They bound failures only: no passing test waits for either.
: "${TEST_TIMEOUT:=120}"
: "${WAIT_TIMEOUT:=30}"

load "$ROOT/tests/helpers/processes"
load "$ROOT/tests/helpers/state"
load "$ROOT/tests/helpers/shells"
load "$ROOT/tests/helpers/models"
load "$ROOT/tests/helpers/tallies"

common_setup() {
    TEST_SEGMENT=${TEST_SERVER_URI:+$TEST_SERVER_URI#}test-$$-$SRANDOM
    export HLOCK_SEGMENT=$TEST_SEGMENT PATH=$BUILD:$BUILD/tests/bin:$PATH
    unset HLOCK_OWNER HLOCK_ABANDONED
    HELPER_FILES=$(mktemp -d "$BATS_FILE_TMPDIR/helpers.XXXXXX")
    export HELPER_FILES
    cd "$BATS_TEST_TMPDIR" || return
    start_watchdog
    # bats records a stack trace at every command. That is slow, so it is kept to the test's own lines.
    declare -ft "$BATS_TEST_NAME"
    set +o functrace
}

common_teardown() {
    stop_watchdog
    end_started_processes
    rm -f "/dev/shm/hlock.${TEST_SEGMENT:?}"*
}

setup() {
    common_setup
}

teardown() {
    common_teardown
}

# skip_unless REASON COMMAND...: skips the test, visibly, if the command fails.
skip_unless() {
    "${@:2}" >/dev/null 2>&1 || skip "$1"
}

# need_command NAME...
need_command() {
    local name
    for name; do
        skip_unless "needs $name" command -v "$name"
    done
}

# See "Also on PostgreSQL" in tests/run.sh.
on_postgresql() {
    [[ $HLOCK_SEGMENT == postgresql://* ]]
}

# need_shared_memory WHAT: for a test of something that a segment on PostgreSQL does not have.
need_shared_memory() {
    ! on_postgresql || skip "PostgreSQL has no $1"
}

need_root() {
    skip_unless "needs root" test "$EUID" -eq 0
}
