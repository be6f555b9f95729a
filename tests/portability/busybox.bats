#!/usr/bin/env bats
# A userland like Alpine's: musl, and busybox for the shell and every utility.

load ../helpers

@test "make demo needs nothing that busybox lacks" {
    mkdir bin
    busybox --install -s bin
    ln -s "$(command -v make)" bin
    # The script's first line would choose the machine's own shell.
    run -0 env PATH="$PWD/bin" sh "$ROOT/scripts/demo.sh" "$BUILD"
    run -0 env PATH="$PWD/bin" make -C "$ROOT" SHELL="$PWD/bin/sh" BUILD="$BUILD" CC=musl-gcc demo
    assert_line --regexp '^450 operations on db/orders by 3 processes in .*: 0 violations$'
    assert_line --regexp 'backup: abandoned '
    assert_line --regexp 'bob: deadlock '
    refute_output --regexp 'not found|unrecognized|invalid option'
}
