#!/usr/bin/env bats
# A database that release 1.1.0 made, with schema 1, opens whole. That release makes it afresh for each test.

load ../helpers
load ../helpers/server
load contents

setup() {
    common_setup
    sql 'SET client_min_messages = warning' 'DROP SCHEMA IF EXISTS hlock CASCADE'
}

# The last users are left dead, and in their grace.
fill_database() {
    hlock-1.1.0 create --policy fifo --grace 1h
    "$BATS_TEST_DIRNAME/making/fill.sh" hlock-1.1.0
    run -137 last_users-1.1.0
    wait_until sql_is f 'SELECT bool_or(connected) FROM hlock.locks'
    sql "UPDATE hlock.segments SET fence = $LAST_FENCE"
    sql_is 1 'SELECT version FROM hlock.version'
}

# As if the hour had passed with nobody there to clear them.
use_up_the_grace() {
    sql "INSERT INTO hlock.absences SELECT presence, pg_postmaster_start_time(), '1h', now(), now(), 0, '0' FROM hlock.sessions"
}

@test "its settings, semaphores, cells, marks and count of tokens are whole" {
    fill_database
    use_up_the_grace
    hlock-1.1.0 -S "$HLOCK_SEGMENT-other" cell set leader elsewhere
    assert_locks_work ok
    assert_equal "$(state '"\(.policy) \(.grace_ns)"')" 'fifo 3600000000000'
    assert_contents false
    assert_sizes_and_fence
    assert_objects_work
    assert_equal "$(hlock -S "$HLOCK_SEGMENT-other" cell get leader)" elsewhere
    hlock repaired --all
    assert_idle
}

@test "owners that are in their grace keep their locks and permits" {
    fill_database
    run -1 hlock run -n -s dead/resident true
    run -1 hlock run -n dead/read true
    run -1 hlock sem run -n --permits 2 pool true
    hlock run -n -s dead/read true
    hlock sem run -n pool true
    assert_holders dead/waited waiter:W
    hlock check
}

@test "the view keeps its columns, its grants and the views that users built on it" {
    fill_database
    local columns="SELECT attnum, attname, atttypid::regtype FROM pg_attribute WHERE attrelid = 'hlock.locks'::regclass
        AND attnum BETWEEN 1 AND 11 ORDER BY attnum" before
    before=$(sql "$columns")
    sql 'CREATE ROLE watcher LOGIN' 'GRANT USAGE ON SCHEMA hlock TO watcher' 'GRANT SELECT ON hlock.locks TO watcher' \
        "CREATE VIEW public.writers AS SELECT path, label FROM hlock.locks WHERE mode = 'W'"
    open_shell ann
    ask ann 'lock W fresh' ok
    assert_equal "$(sql "$columns")" "$before"
    assert_equal "$(sql_as watcher shop "SELECT segment, path, mode, granted, place, host <> '', pid, label, since <= now(),
        connected, owner > 0 FROM hlock.locks WHERE path = 'fresh'")" "${HLOCK_SEGMENT#*#}|fresh|W|t||t|$(pid_of ann)|ann|t|t|t"
    assert_equal "$(sql 'SELECT * FROM writers ORDER BY path' | xargs)" 'dead/resident|resident dead/waited|waiter fresh|ann'
}

@test "programs that were written for 1.1.0 run there, on that release and then on this one" {
    local release=$BUILD/tests/1.1.0/out tree
    for tree in "$release" "$BUILD"; do
        export LD_LIBRARY_PATH=$tree PYTHONPATH=$tree/python
        HLOCK_SEGMENT+=-next
        HLOCK_SEGMENT+=-c every_call-1.1.0
        HLOCK_SEGMENT+=-cpp cpp_user-old-headers
        HLOCK_SEGMENT+=-py "${PYTHON:-/usr/bin/python3}" -B "$BATS_TEST_DIRNAME/1.1.0/user.py"
    done
    HLOCK_SEGMENT+=-new cpp_user-new-headers
}
