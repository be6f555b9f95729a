#!/usr/bin/env bats
# The check of layers, cycles and crowded folders that `make lint` runs, on a small tree of its own.

load ../helpers

# write FILE [INCLUDED...]
write() {
    local name
    mkdir -p "${1%/*}"
    echo '#include <stdio.h>' >"$1"
    for name in "${@:2}"; do
        echo "#include $name" >>"$1"
    done
}

setup() {
    common_setup
    write lib/hlock.h
    write shm_layout/node.h '"lib/hlock.h"'
    write lib/base/clock.h '"shm_layout/node.h"'
    write lib/table/node.h '"lib/base/clock.h"'
    write lib/table/node.c '"lib/table/node.h"'
    write lib/table/hold.h '"node.h"'
    write lib/api/lock.h '"lib/table/hold.h"'
    write tools/support/cli.h '<hlock.h>'
    write tools/commands/top/top.h '"tools/support/cli.h"' '"hlock.h"'
    write tools/main.c '"tools/commands/top/top.h"'
    check -0
}

check() {
    run "$1" "$ROOT/scripts/check-layers.sh" .
}

@test "an include that points upward fails, however it is spelled" {
    for name in '"lib/api/lock.h"' '<lib/api/lock.h>' '"api/lock.h"' '"../api/lock.h"'; do
        write lib/table/mark.c "$name"
        check -1
        assert_output 'lib/table/mark.c:2: includes lib/api/lock.h, which is not in its layer or below it'
    done
}

@test "the command's layers are ordered too, and it sees only the library's public header" {
    write tools/job/job.c '"tools/commands/top/top.h"' '"shm_layout/node.h"'
    write lib/api/lock.c '"tools/support/cli.h"'
    check -1
    assert_line --partial 'tools/job/job.c:2: includes tools/commands/top/top.h'
    assert_line 'tools/job/job.c:3: includes shm_layout/node.h, but the command may use only lib/hlock.h'
    assert_line --partial 'lib/api/lock.c:2: includes tools/support/cli.h'
}

@test "a cycle fails, even one that passes through a module's source file" {
    write lib/table/mark.h '"lib/table/hold.h"'
    write lib/table/node.c '"lib/table/node.h"' '"lib/table/mark.h"'
    check -1
    assert_line --partial cycle
    assert_equal "$(grep -o 'lib/.*' <<<"$output" | sort | xargs)" 'lib/table/hold lib/table/mark lib/table/node'
}

@test "a folder may have 16 modules, and not 17" {
    touch tools/support/module{2..16}.{c,h}
    check -0
    touch tools/support/module17.c
    check -1
    assert_output 'tools/support: has 17 modules, and a folder may have 16'
}

@test "a file outside the layers fails" {
    write lib/stray.c
    check -1
    assert_output 'lib/stray.c: is in no layer'
}
