#!/usr/bin/env bats
# The check of layers and cycles that `make lint` runs, on a small tree of its own.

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
    write lib/shm/table/node.h '"lib/base/clock.h"'
    write lib/shm/table/node.c '"lib/shm/table/node.h"'
    write lib/shm/table/hold.h '"node.h"'
    write lib/api/lock.h '"lib/base/clock.h"'
    write lib/backends.c '"lib/shm/table/hold.h"'
    write tools/cli/cli.h '<hlock.h>'
    write tools/commands/top/top.h '"tools/cli/cli.h"' '"hlock.h"'
    write tools/main.c '"tools/commands/top/top.h"'
    write bindings/cpp/hlock.hpp '"hlock/mutex.hpp"'
    write bindings/cpp/hlock/mutex.hpp '<hlock.h>'
    write bindings/python/extension/module.h '"lib/hlock.h"'
    write bindings/python/extension/module.c '"bindings/python/extension/module.h"'
    check -0
}

check() {
    run "$1" "$ROOT/scripts/check-layers.sh" .
}

@test "an include that points upward fails, however it is spelled" {
    for name in '"lib/api/lock.h"' '<lib/api/lock.h>' '"api/lock.h"' '"../../api/lock.h"'; do
        write lib/shm/table/mark.c "$name"
        check -1
        assert_output 'lib/shm/table/mark.c:2: includes lib/api/lock.h, which is not in its layer or below it'
    done
}

@test "the command's layers are ordered too, and it sees only the library's public header" {
    write tools/job/job.c '"tools/commands/top/top.h"' '"shm_layout/node.h"'
    write lib/api/lock.c '"tools/cli/cli.h"'
    check -1
    assert_line --partial 'tools/job/job.c:2: includes tools/commands/top/top.h'
    assert_line 'tools/job/job.c:3: includes shm_layout/node.h, but the command may use only lib/hlock.h'
    assert_line --partial 'lib/api/lock.c:2: includes tools/cli/cli.h'
}

@test "a binding may include only the public header and its own files" {
    for name in '"lib/base/clock.h"' '<base/clock.h>' '"../../../lib/base/clock.h"'; do
        write bindings/cpp/hlock/cell.hpp "$name"
        check -1
        assert_output 'bindings/cpp/hlock/cell.hpp:2: includes lib/base/clock.h, but a binding may use only lib/hlock.h and its own files'
    done
    write bindings/python/extension/paths.c '"tools/cli/cli.h"' '<hlock.hpp>'
    check -1
    assert_line --partial 'paths.c:2: includes tools/cli/cli.h'
    assert_line --partial 'paths.c:3: includes bindings/cpp/hlock.hpp'
}

@test "neither the calls nor the other back end may look into a back end" {
    write lib/api/lock.c '"lib/shm/table/hold.h"'
    write lib/postgresql/session.c '"lib/shm/table/node.h"'
    check -1
    assert_line 'lib/api/lock.c:2: includes lib/shm/table/hold.h, but a back end is reached only through its table'
    assert_line --partial 'lib/postgresql/session.c:2: includes lib/shm/table/node.h, but a back end'
}

@test "a cycle fails, even one that passes through a module's source file" {
    write lib/shm/table/mark.h '"lib/shm/table/hold.h"'
    write lib/shm/table/node.c '"lib/shm/table/node.h"' '"lib/shm/table/mark.h"'
    check -1
    assert_line --partial cycle
    assert_equal "$(grep -o 'lib/.*' <<<"$output" | sort | xargs)" 'lib/shm/table/hold lib/shm/table/mark lib/shm/table/node'
}

@test "a file outside the layers fails" {
    write lib/stray.c
    check -1
    assert_output 'lib/stray.c: is in no layer'
}
