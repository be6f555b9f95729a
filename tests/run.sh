#!/usr/bin/env bash
# Usage: [BUILD=DIR] [JOBS=N] tests/run.sh [NAME...]
# Runs the named suites (NAME.bats, NAME.c, NAME.py, or all in the folder NAME/), or all there are, and ends with "N passed, N failed".
# A file with the line `Also on PostgreSQL.` in a comment is run a second time, as NAME@postgresql, on a server of its own.
# postgresql_NAME_test.c is run only there.
# Suites spend part of their time waiting, so three run at once for every two cores, unless JOBS says otherwise.
# A test that was planned and did not report counts as failed, and so does a suite that reports nothing.
set -uo pipefail
shopt -s nullglob

TESTS=${TESTS:-$(cd "$(dirname "$0")" && pwd)}
BUILD=$(realpath -m "${BUILD:-$TESTS/../build}")
UNIT_TIMEOUT=${UNIT_TIMEOUT:-300}
export BUILD
# Tests that call make must not join the make that called them.
unset MAKEFLAGS MFLAGS MAKELEVEL

passed=0
failures=()
skips=()

# suites_in FOLDER (those in portability/ need another build, and run only by name)
suites_in() {
    find "$1" -name portability -prune -o \( -name '*_test.c' -o -name '*_test.py' -o -name '*.bats' \) -printf '%f\n' \
        -exec grep -qE '^(#|/\*) Also on PostgreSQL\.' {} \; -printf '%f@postgresql\n' |
        sed -E 's/\.[a-z]*(@|$)/\1/' | sort
}

# A cmocka program names its segments after HLOCK_SEGMENT, so that they can be removed even if it crashes.
run_unit() {
    local segment=test-$$-$SRANDOM status=0
    HLOCK_SEGMENT=${TEST_SERVER_URI:+$TEST_SERVER_URI#}$segment CMOCKA_MESSAGE_OUTPUT=TAP timeout --kill-after 5 "$UNIT_TIMEOUT" "$BUILD/tests/bin/$1" ||
        status=$?
    rm -f "/dev/shm/hlock.$segment"*
    return "$status"
}

# Each death would cost the default grace, so on this server a segment that is made with that gets a tenth of a second.
run_on_postgresql() (
    throwaway=${0%/*}/../scripts/throwaway-postgresql.sh
    server=$("$throwaway" create fsync=off) || exit
    trap '"$throwaway" remove "$server"' EXIT
    TEST_SERVER_URI=$("$throwaway" uri "$server")
    export TEST_SERVER=$server TEST_SERVER_URI
    "$BUILD/hlock" create "$TEST_SERVER_URI#first" || exit
    psql --no-psqlrc --quiet "$TEST_SERVER_URI" --command "
        CREATE FUNCTION hurry() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.grace := ''100ms''; RETURN NEW; END';
        CREATE TRIGGER hurry BEFORE INSERT ON hlock.segments FOR EACH ROW WHEN (NEW.grace = '10s') EXECUTE FUNCTION hurry()" &&
        run_file "$1"
)

run_file() {
    local file
    file=$(find "$TESTS" -name "$1.bats" -o -name "$1.py" -o -name "$1.c" -name '*_test.c')
    if [[ $file == *.bats ]]; then
        # Started with & or nohup, we inherit ignored signals, and a shell cannot stop ignoring those.
        env --default-signal bats --tap --print-output-on-failure "$file"
    elif [[ $file == *.py ]]; then
        env --default-signal "${PYTHON:-/usr/bin/python3}" -B -m pytest -p no:cacheprovider -p no:terminal "$file"
    elif [[ $file ]]; then
        run_unit "$1"
    else
        echo "There is no such suite. There are: $(suites_in "$TESTS" | xargs)"
        return 1
    fi
}

run_suite() {
    if [[ $1 == *@postgresql || $1 == postgresql_*_test ]]; then
        run_on_postgresql "${1%@*}"
    else
        run_file "$1"
    fi
}

# tally SUITE STATUS < TAP
tally() {
    local suite=$1 status=$2 line planned=0 reported=0 failed_before=${#failures[@]}
    while IFS= read -r line; do
        if [[ $line =~ ^1\.\.([0-9]+)$ ]]; then
            planned=$((planned + BASH_REMATCH[1]))
        elif [[ $line =~ ^(not )?ok\ [0-9]+\ (- )?(.*) ]]; then
            reported=$((reported + 1))
            case $line in
            'ok '*' # skip'* | *'ok '*' # SKIP'*) skips+=("$suite: ${BASH_REMATCH[3]}") ;;
            ok*) passed=$((passed + 1)) ;;
            *) failures+=("$suite: ${BASH_REMATCH[3]}") ;;
            esac
        fi
    done
    while ((reported < planned)); do
        reported=$((reported + 1))
        failures+=("$suite: test $reported did not run")
    done
    if ((${#failures[@]} == failed_before && (status != 0 || reported == 0))); then
        failures+=("$suite: exit status $status after $reported tests")
    fi
}

# A suite's output is shown whole, when it ends.
record_suite() {
    local log=$LOGS/${1//\//_}
    echo "== $1" >"$log"
    run_suite "$1" </dev/null >>"$log" 2>&1
    echo "$?" >"$log.status"
    flock "$LOGS" cat "$log"
}

if [[ ${1:-} == --record ]]; then
    LOGS=$2
    record_suite "$3"
    exit
fi

LOGS=$(mktemp -d)
trap 'rm -rf "$LOGS"' EXIT
trap 'exit 130' INT

suites=()
for name in "${@:-/}"; do
    if [[ $name == */ ]]; then
        mapfile -t -O "${#suites[@]}" suites < <(suites_in "$TESTS/$name")
    else
        suites+=("$name")
    fi
done

# By xargs and not by `&`, which would have every test ignore INT and QUIT.
printf '%s\n' "${suites[@]}" | xargs -r -d '\n' -n 1 -P "${JOBS:-$(($(nproc) * 3 / 2))}" "$0" --record "$LOGS"

for suite in "${suites[@]}"; do
    log=$LOGS/${suite//\//_}
    if [[ -f $log.status ]]; then
        tally "$suite" "$(<"$log.status")" <"$log"
    else
        failures+=("$suite: did not finish")
    fi
done

echo
((${#skips[@]} == 0)) || printf 'skipped: %s\n' "${skips[@]}"
((${#failures[@]} == 0)) || printf 'FAILED: %s\n' "${failures[@]}"
echo "$passed passed, ${#failures[@]} failed"
((${#failures[@]} == 0 && passed + ${#skips[@]} > 0))
