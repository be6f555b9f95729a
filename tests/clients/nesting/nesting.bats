#!/usr/bin/env bats
# Plays scenarios.txt in each language.
# Also on PostgreSQL.
# shellcheck disable=SC2016 # the $names in single quotes are jq's

load ../../helpers

# The folder in which the checks are made.
LOOK=''

assert_others() {
    assert_equal "$(HLOCK_DIR=$LOOK state '[.locks[] | select(.path == $path) | .holders[].mode] | join(" ")' --arg path "$1")" "${*:2}"
}

play_step() {
    local line=${1% -> *} reply=ok words
    [[ $line == "$1" ]] || reply=${1##* }
    read -ra words <<<"$line"
    set -- "${words[@]}"
    case $1 in
    others) assert_others "${@:2}" ;;
    marks) wait_for_state '[.locks[] | select(.abandoned) | .path] | sort | join(" ") == $paths' --arg paths "${*:2}" ;;
    look) LOOK=$PWD/$2 ;;
    folder) mkdir "$2" && ask driver "folder $PWD/$2" ok ;;
    *) ask driver "$line" "$reply" ;;
    esac
}

# Every scenario ends with nothing held.
end_scenario() {
    LOOK=''
    assert_state 'all(.locks[]; .holders == [])'
    send driver end
    wait_for_exit "$(pid_of driver)" 0
}

# steps_for LANGUAGE: the lines that apply to it on this back end.
steps_for() {
    awk -F ': ' -v names="$1$(on_postgresql || echo '|shm')" '
        /^#|^$/ { next }
        { applies = NF == 1 || $1 ~ "(^| )(" names ")( |$)" }
        $NF ~ /^= / { is_on = applies }
        is_on && applies { print $NF }' "$BATS_TEST_DIRNAME/scenarios.txt"
}

# play LANGUAGE DRIVER...
play() {
    local steps step scenarios=0
    mapfile -t steps < <(steps_for "$1")
    hlock create
    for step in "${steps[@]}"; do
        echo "$step"
        if [[ $step == '= '* ]]; then
            ((scenarios++ == 0)) || end_scenario
            open_shell driver "${@:2}"
        else
            play_step "$step"
        fi
    done
    end_scenario
    assert [ "$scenarios" -gt 10 ]
}

@test "C, on holders" {
    play c nesting_c
}

@test "C++" {
    play cpp nesting_cpp
}

@test "Python" {
    skip_unless 'needs a build with no sanitizer' test -d "$BUILD/python/hlock"
    PYTHONPATH=$BUILD/python play python "${PYTHON:-/usr/bin/python3}" -B "$BATS_TEST_DIRNAME/python_driver.py"
}
