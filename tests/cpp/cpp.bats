#!/usr/bin/env bats
# <hlock.hpp>. The cases are in cases/.

load ../helpers

@test "the standard's guards take W and R, and an exception releases as usual" {
    cpp_cases guards
}

@test "threads of several processes share one object, and exclude each other" {
    cpp_cases exclusion
}

@test "condition_variable_any waits under unique and shared locks" {
    cpp_cases condition_variable
}

@test "two objects for one path are one recursive lock, however the segment is named" {
    cpp_cases two_objects
}

@test "nested guards leave the strongest mode that is still held" {
    cpp_cases nested_modes
}

@test "a thread holds thousands of paths, and unlocks them in any order" {
    cpp_cases many_paths
}

@test "bad paths, and calls without the lock that they need, throw" {
    cpp_cases misuse
}

@test "a deadlock throws, with the library's sentence" {
    cpp_cases deadlock
}

@test "a holder learns that a writer died, until it declares a repair" {
    cpp_cases repair
}

@test "fencing tokens rise across threads and processes" {
    cpp_cases fence
}

@test "Boost's upgrade_to_unique_lock waits for readers, and goes back to U" {
    cpp_cases upgrade_to_unique
}

@test "each of Boost's upward conversions fails cleanly, or succeeds" {
    cpp_cases conversions_up
}

@test "Boost's downward conversions let no writer in" {
    cpp_cases conversions_down
}

@test "a duration of zero or less, NaN and a past deadline are tries" {
    cpp_cases tries
}

@test "huge durations and deadlines wait" {
    cpp_cases huge_timeouts
}

@test "no wait ends early, in any unit or on any clock" {
    cpp_cases never_early
}

@test "a thread that ends has died only if it still holds a lock" {
    cpp_cases thread_ends
}

@test "destructors of thread_local objects and of keys may unlock and lock" {
    cpp_cases thread_local_order
}

@test "static objects may lock before main, and unlock after it" {
    LOCK_BEFORE_MAIN=1 cpp_cases static_order
    assert_idle
}

@test "a process that exits while it holds W leaves a mark" {
    cpp_cases exit_while_holding
}

@test "a forked child neither holds nor frees its parent's locks" {
    cpp_cases fork_while_holding
}

@test "a child can lock whatever other threads were doing at the fork" {
    [[ ! ${SANITIZED:-} ]] || skip "a sanitizer's malloc may be left locked in the child"
    cpp_cases fork_among_threads
}

@test "a segment takes options, and has locks of its own" {
    cpp_cases segments
}

@test "threads that each name a segment share one handle" {
    cpp_cases one_handle
}

@test "a segment's last object closes every thread's owner that holds nothing" {
    cpp_cases segment_closes
}

@test "when the segment is destroyed, calls throw, guards unwind, and the next lock starts anew" {
    cpp_cases segment_destroyed
}

@test "a forked child keeps its parent's folder, though HLOCK_DIR has changed" {
    cpp_cases folder_changes
}

@test "after join, each thread and forked child is a child of the run around it" {
    hlock run db cpp_cases joins
}

@test "a file or a text has the path that the command gives it" {
    ln -s data.csv link
    hlock run --file data.csv hlock run --literal a/../b cpp_cases files_and_texts
}

@test "a destroyed segment's permit is not safe, and a cell follows the segment that takes its place" {
    cpp_cases destroyed_under_permits_and_cells
}

@test "a callback for doubt is never replaced in silence" {
    cpp_cases one_doubt_callback
}

@test "permits keep their slots, move between threads and go back" {
    cpp_cases permits
}

@test "a child gives back only its own permits" {
    cpp_cases permits_and_forks
}

@test "a semaphore signals between processes, and is resized and removed" {
    cpp_cases signalling
}

@test "a cell keeps any bytes, and a write that fails stores nothing" {
    cpp_cases cells
}

@test "updates of a cell lose nothing" {
    cpp_cases cell_updates
}

@test "every case is run" {
    assert_equal "$(grep -o 'cpp_cases [a-z_]*$' "$BATS_TEST_FILENAME" | cut -d ' ' -f 2 | sort)" "$(cpp_cases | sort)"
}

@test "examples/counter.cpp loses no count, and starts again after a writer's death" {
    seq 40 | xargs -P 8 -I {} counter count >counted
    assert_equal "$(sort -n counted)" "$(seq 40)"
    open_shell writer
    ask writer 'lock W examples/counter' ok
    kill_shell writer
    run -0 counter count
    assert_output $'counter: the last writer died, so the count starts again\n1'
    run -0 counter count
    assert_output 2
    assert_idle
}
