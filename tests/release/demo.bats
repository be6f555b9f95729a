#!/usr/bin/env bats
# make demo

load ../helpers

@test "the demo shows workers, a queue, a recovery and a deadlock, and leaves nothing behind" {
    mkdir scratch
    TMPDIR=$PWD/scratch run -0 "$ROOT/scripts/demo.sh" "$BUILD"
    assert_line --regexp '^450 operations on db/orders by 3 processes in .*: 0 violations$'
    assert_line --regexp 'waiting R .*\(backup\), blocked by [0-9]+'
    assert_line --regexp 'backup: abandoned '
    assert_line --regexp 'bob: deadlock '
    [[ $output =~ hlock\ create\ (demo-[[:alnum:]]+) ]]
    assert [ ! -e "/dev/shm/hlock.${BASH_REMATCH[1]}" ]
    assert_equal "$(ls -A scratch)" ""
}
