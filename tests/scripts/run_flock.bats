#!/usr/bin/env bats
# `hlock run` beside the real flock(1): the same arguments must give the same exit code and output.
# shellcheck disable=SC2016,SC2154 # the commands expand their own variables; bats sets $stderr

load ../helpers
load ../helpers/runs

# both STATUS ARGUMENT...
both() {
    run "-$1" --separate-stderr flock "${@:2}"
    local theirs=$output
    run "-$1" --separate-stderr hlock run "${@:2}"
    assert_output "$theirs"
}

# hold_both FLAG
hold_both() {
    write_gate
    spawn flock "$1" lock hlock run "$1" lock ./gate holder
    wait_for_gate holder
}

@test "on a free lock" {
    local flag
    for flag in -s --shared -x -e --exclusive -n --nb --nonblock --nonblocking -o --close -F --no-fork -w1 -w0 --wait=.5 \
        --timeout=2 -xn -snw1 -E9 --conflict-exit-code=9; do
        both 0 "$flag" lock echo ran
    done
    both 0 -w 1 -E 9 -- lock echo ran
    both 255 lock sh -c 'exit 255'
    both 143 lock sh -c 'kill -TERM $$'
}

@test "against an exclusive holder" {
    hold_both -x
    local flag
    for flag in -n --nb --nonblock -sn -xn -w0 -w0.01 -w1e-02 --wait=0.01 --timeout=0.01; do
        both 1 "$flag" lock echo ran
    done
    both 1 -n -w 1000 lock echo ran
    both 1 -w 1000 -n lock echo ran
    both 9 -nE 9 lock echo ran
    both 0 -n -E 0 lock echo ran
    both 255 -w 0.01 --conflict-exit-code 255 lock echo ran
}

@test "against a shared holder" {
    hold_both -s
    both 0 -sn lock echo ran
    both 0 -x -s -n lock echo ran
    both 1 -s -e -n lock echo ran
}

@test "-c runs one string with \$SHELL" {
    both 3 lock -c 'echo one; echo two; exit 3'
    both 0 lock --command 'echo one'
    SHELL=/bin/echo both 0 lock -c string
    assert_output -- '-c string'
    SHELL='' both 0 lock -c 'echo $0'
    assert_output /bin/sh
}

@test "commands that cannot start, and a script with no #! line" {
    touch plain
    echo 'echo ran' >bare
    chmod +x bare
    both 69 lock no-such-command
    both 69 lock ./plain
    both 69 lock /
    both 0 lock ./bare
}

@test "bad usage" {
    both 64
    both 64 --bogus lock true
    both 64 -w soon lock true
    both 64 -E 256 lock true
    both 64 -E -1 lock true
    both 64 lock -c
    both 64 lock -c one two
}

@test "--verbose reports on stderr, and leaves stdout to the command" {
    run -0 --separate-stderr hlock run --verbose lock echo ran
    assert_output ran
    assert_regex "$stderr" 'lock took [0-9].*executing echo'
}

@test "what has no counterpart says what to do instead" {
    run -64 hlock run -n 9
    assert_output --regexp "file descriptor.*hlock shell"
    run -64 hlock run -u 9
    assert_output --regexp "no -u.*hlock shell"
    local flag
    for flag in --fcntl --start=1 --length=1 --fd; do
        run -64 hlock run "$flag" lock true
        assert_output --regexp "${flag%=*}.* not offered"
    done
    hlock run 9 true
}
