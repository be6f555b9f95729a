#!/usr/bin/env bats
# A default segment starts small, and grows while it is in use. The sweep has deaths in the middle of that.

load ../helpers
load ../helpers/places

# need_room MIB
need_room() {
    skip_unless "needs $1 MiB in /dev/shm" test "$(df --output=avail --block-size=1M /dev/shm | tail -n 1)" -ge "$1"
}

@test "it starts within 1 MiB, and grows to 60,000 owners" {
    need_room 200
    promises grow-owners
}

@test "it grows to a million locks, and a dead owner's are all marked" {
    need_room 300
    promises grow-locks
}

@test "it grows to 65,536 semaphores and cells, and a reader never misses its cell meanwhile" {
    need_room 200
    promises grow-names
}

@test "a stream of new names does not make it grow" {
    promises stream-of-names
}

@test "several may grow it at once" {
    promises grow-together
}

@test "owners that die in nobody's way do not make it grow" {
    hlock create
    local before
    before=$(state .bytes)
    for _ in {1..100}; do
        open_shell ann
        kill_shell ann
    done
    assert_equal "$(state .bytes)" "$before"
}

@test "on a full tmpfs each table is refused with nothing lost, and nobody gets SIGBUS" {
    use_private_tmpfs 2m
    inside promises grow-until-full
    inside hlock dump >/dev/null
}
