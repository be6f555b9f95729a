#!/usr/bin/env bats
# C++, Python and shell programs that were written for 1.1.0. Each runs on that release too, which shows that it asks for
# nothing more than was offered. So when one fails, mend hlock and not the program.

load ../helpers

USERS=$ROOT/tests/release/1.1.0
RELEASED=$BUILD/tests/1.1.0/out

# python_on BUILD ARGUMENT...
python_on() {
    PYTHONPATH=$1/python "${PYTHON:-/usr/bin/python3}" -B "${@:2}"
}

# options_in HLOCK "COMMAND": as its help names them.
options_in() {
    # shellcheck disable=SC2086 # a command may be two words, or none
    "$1" $2 --help | grep -E '^ +-' | sed -E 's/^ +//; s/  .*//' | grep -oE -- '(^| )--?[A-Za-z][a-z-]*' | tr -d ' ' | sort -u
}

# accepts HLOCK "COMMAND" OPTION: what follows the option keeps the command from running, whether or not it takes a value.
accepts() {
    # shellcheck disable=SC2086
    [[ $("$1" $2 "$3" --stop --stop 2>&1) != *@("unknown option '$3'"|"has no option $3")* ]]
}

@test "a C++ program that was compiled on the headers of 1.1.0 runs on that library, and on this one" {
    LD_LIBRARY_PATH=$RELEASED HLOCK_SEGMENT+=-old cpp_user-old-headers
    export LD_LIBRARY_PATH=$BUILD
    assert_regex "$(ldd "$BUILD/tests/bin/cpp_user-old-headers")" "$BUILD/libhlock.so.1"
    cpp_user-old-headers
}

@test "it compiles on today's headers, and runs" {
    cpp_user-new-headers
}

@test "C++ that was compiled on the headers of 1.1.0 links with C++ on today's, and they exclude each other" {
    local flags=(-std=c++17 -pthread -x c++ -include hlock.hpp) old=$BUILD/tests/1.1.0
    c++ "${flags[@]}" -I "$old/lib" -I "$old/bindings/cpp" -c -o old.o - <<<'
        bool take() { return hlock::mutex(hlock::segment(getenv("HLOCK_SEGMENT")), "row").try_lock_shared(); }'
    c++ old.o "${flags[@]}" -I "$ROOT/lib" -I "$ROOT/bindings/cpp" -o both - -L "$BUILD" -lhlock <<<'
        bool take();
        hlock::mutex row(hlock::segment(getenv("HLOCK_SEGMENT")), "row");
        int main() { row.lock(); if (take()) return 1; row.unlock(); return !take() || row.try_lock(); }'
    LD_LIBRARY_PATH=$BUILD ./both
}

@test "a Python program runs on the package of 1.1.0, and on this one" {
    HLOCK_SEGMENT+=-old python_on "$RELEASED" "$USERS/user.py"
    python_on "$BUILD" "$USERS/user.py"
}

@test "its annotations pass mypy with this package" {
    python_on "$BUILD" -m mypy --strict --no-warn-unused-ignores --cache-dir /dev/null --config-file= "$USERS/user.py"
}

@test "what the package of 1.1.0 pickled is loaded by this one" {
    python_on "$RELEASED" "$USERS/user.py" dump "$HLOCK_SEGMENT-named" >pickles
    python_on "$BUILD" "$USERS/user.py" load "$HLOCK_SEGMENT-named" <pickles
}

@test "a Python program joins the run around it" {
    local tree
    for tree in "$RELEASED" "$BUILD"; do
        HLOCK_SEGMENT+=-next
        PYTHONPATH=$tree/python "$tree/hlock" run db "${PYTHON:-/usr/bin/python3}" -B "$USERS/user.py" join
    done
}

@test "a shell script runs on the command of 1.1.0" {
    PATH=$RELEASED:$PATH "$USERS/user.sh"
}

@test "it runs on this one" {
    "$USERS/user.sh"
}

@test "every command of 1.1.0 has all its options" {
    local command option
    assert_regex "$(options_in hlock-1.1.0 run)" --conflict-exit-code
    refute accepts hlock run --no-such-option
    for command in '' run lock unlock status shell repaired create destroy list check dump top trace metrics worker \
        experiment\ {table,loop,script} sem\ {run,create,wait,post,value,resize,remove,list} cell\ {get,set,add,remove,list}; do
        # Today's help need not show every spelling.
        for option in $(comm -23 <(options_in hlock-1.1.0 "$command") <(options_in hlock "$command")); do
            ! accepts hlock-1.1.0 "$command" "$option" || assert accepts hlock "$command" "$option"
        done
    done
}
