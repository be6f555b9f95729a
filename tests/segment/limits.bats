#!/usr/bin/env bats
# Past each limit comes a refusal that names it, and all is well again once there is room.
# The cases are in tests/segment/programs/promises/limits.c. `make scale` measures how costs grow.

load ../helpers

@test "the table of owners" {
    promises owners
}

@test "the table of locks" {
    promises locks
}

@test "the table of holds" {
    promises holds
}

@test "the table of semaphores, and the permits of one" {
    promises semaphores
}

@test "the table of cells, and the size of one" {
    promises cells
}

@test "the depth of a family" {
    promises ancestors
}

@test "the length of a path, a component and a name, and the levels of a path" {
    promises names
}

@test "the process's descriptors" {
    promises descriptors
}

@test "the dead give their room to the living" {
    promises room-of-the-dead
}

@test "two million names pass through a table of 64" {
    promises millions-of-names
}

@test "the command exits 71 on a full table, and names the option that enlarges it" {
    hlock create --owners 2 --locks 2
    open_shell ann
    ask ann 'lock R db/a' ok
    run -71 hlock run log true
    assert_output --partial "create --locks"
    open_shell bob
    run -71 hlock run -s db true
    assert_output --partial "create --owners"
    close_shell ann
    run -0 hlock run log true
}

@test "an overlong line gets one error from the shell, which keeps its locks and goes on" {
    run -0 hlock shell < <(printf 'lock W db\nlock W %01000000d\nunlock db\n' 0)
    assert_equal "${#lines[@]}" 3
    assert_line --index 1 --regexp '^error .*[0-9]{4}'
    assert_line --index 2 ok
}
