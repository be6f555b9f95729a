#!/usr/bin/env bats
# With nobody in the way, a call makes no system call and no allocation, from the very first.

load ../helpers

# play SCENE STATUS
play() {
    HLOCK_SEGMENT=$HLOCK_SEGMENT-$1 run uncontended "$1"
    ((status != 77)) || skip 'needs seccomp'
    assert_equal "$1: $status" "$1: $2"
}

@test "a lock and unlock in every mode, by name and by key" {
    play name 0
    play key 0
}

@test "nested locks and conversions" {
    play nested 0
    play convert 0
}

@test "names never seen before, more of them than the table holds" {
    play never-seen 0
}

@test "a semaphore, and the reading of a cell" {
    play semaphore 0
    play borrow 0
    play cell 0
}

@test "opening one more owner, and being refused by an owner of the same process" {
    play owner 0
}

@test "a system call or an allocation would be caught" {
    play system-call 1
    assert_output --partial 'made system call'
    play allocation 1
    assert_output --partial 'allocated memory'
}
