#!/usr/bin/env bats
# From format 1 to today's, beside the real release 1.0.0. tests/release has segments that it left behind, and the
# sweep kills a migrator at each instruction.

load ../helpers
load ../helpers/places

setup() {
    common_setup
    FILE=/dev/shm/hlock.$HLOCK_SEGMENT
}

format_of() {
    od --address-radix=n --format=u4 --skip-bytes=8 --read-bytes=4 "$FILE" | xargs
}

# make_old [OPTION...]
make_old() {
    hlock-1.0.0 create "$@"
    hlock-1.0.0 cell set count 5
    hlock-1.0.0 sem create gpu 2
}

open_old_shell() {
    open_shell "$1" hlock-1.0.0 shell --label "$1"
}

@test "commands that only inspect show it, and change not a byte" {
    make_old
    local before command
    before=$(sha256sum <"$FILE")
    for command in dump 'dump --json' check list metrics 'status db' 'sem list' 'cell list'; do
        # shellcheck disable=SC2086
        run -0 hlock $command
    done
    assert_equal "$(hlock cell get count) $(hlock sem value gpu)" "5 2"
    run -66 hlock trace --output trace.json
    run -1 hlock create
    assert_equal "$(sha256sum <"$FILE")" "$before"
}

@test "they show its live holders, waiters and borrowers as 1.0.0 does" {
    make_old
    open_old_shell ann
    open_old_shell bob
    open_old_shell cat
    ask ann 'lock R db/a' ok
    ask bob 'lock R db/a' ok
    ask ann 'lock W log' ok
    enqueue cat 'lock W db/a'
    spawn hlock-1.0.0 sem run gpu hlock-1.0.0 run -s log sleep 600
    wait_for_state '[.locks[].waiters[]] | length == 2'
    local view='{locks, semaphores} | walk(if type == "object" then with_entries(select(.key |
        IN("locks", "semaphores", "path", "name", "value", "holders", "waiters", "pid", "label", "mode", "blocked_by")))
        else . end) | walk(if type == "array" then sort else . end)'
    assert_equal "$(state "$view")" "$(HLOCK=hlock-1.0.0 state "$view")"
    run -1 hlock status log
    assert_output --partial "pid $(pid_of ann)"
}

@test "the first command that locks migrates it in place, and gives the old tables' memory back" {
    make_old --mode 640
    local before
    before=$(stat --format '%i %u %g %a' "$FILE")
    hlock run db true
    assert_equal "$(format_of)" 3
    assert_equal "$(stat --format '%i %u %g %a' "$FILE")" "$before"
    assert_state '.bytes <= 1048576'
    assert_equal "$(hlock cell get count) $(hlock sem value gpu)" "5 2"
}

@test "any member of its group may migrate it, and it stays its owner's" {
    need_other_users
    make_old --mode 660 --group 61000
    chown 61001 "$FILE"
    assert_equal "$(hlock_as 61002 61000 cell add count 1)" 6
    assert_equal "$(format_of) $(stat --format '%u %g %a' "$FILE")" "3 61001 61000 660"
}

@test "racers migrate it once" {
    make_old
    race 20 hlock cell add count 1 >counts
    assert_equal "$(sort -n counts)" "$(seq 6 25)"
}

@test "racers of both versions never both get in" {
    make_old
    # shellcheck disable=SC2016 # for each racer to expand
    race 20 sh -c 'hlock=hlock; [ $(($$ % 2)) = 0 ] || hlock=hlock-1.0.0
        $hlock run db sh -c "mkdir inside || echo overlap; $hlock cell add count 1; rmdir inside" || [ $? = 66 ]' \
        >counts 2>messages
    hlock cell add count 1 >>counts
    assert_equal "$(sort -n counts)" "$(seq 6 $((5 + $(wc -l <counts))))"
}

@test "beside a live user of 1.0.0, locking is refused with what to do, until it has gone" {
    make_old
    open_old_shell ann
    ask ann 'lock W db' ok
    run -66 hlock run -n other true
    assert_output --regexp "format 1.*1\.0\.0.*pid $(pid_of ann).*stop or restart"
    assert_equal "$(format_of)" 1
    hlock-1.0.0 run -n other true
    kill_shell ann
    assert_equal "$(hlock run db printenv HLOCK_ABANDONED)" 1
}

@test "one that is only attached, with no owner, keeps it from being migrated too" {
    make_old
    spawn hlock-1.0.0 trace --output trace.json 2>said
    wait_until grep -q tracing said
    run -66 hlock run db true
    assert_equal "$(format_of)" 1
}

@test "once it has been migrated, 1.0.0 is refused" {
    make_old
    open_shell ann
    run -66 hlock-1.0.0 run -n db true
    assert_output --partial "format 3"
}

@test "with no room to migrate it, nothing is lost, and 1.0.0 can go on" {
    use_private_tmpfs 15m
    inside hlock-1.0.0 cell set count 5
    fill_private_tmpfs
    run -71 inside hlock run db true
    assert_output --regexp "too full.*stays in format 1"
    assert_equal "$(inside hlock-1.0.0 cell add count 1)" 6
    inside rm /dev/shm/filler
    assert_equal "$(inside hlock cell add count 1)" 7
}

@test "destroy names its users, and with --force turns them out" {
    open_old_shell ann
    open_old_shell bob
    ask ann 'lock W db' ok
    enqueue bob 'lock W db'
    run -1 hlock destroy
    assert_output --partial "pid $(pid_of ann)"
    hlock destroy --force
    expect_reply bob error
    run -66 hlock run db true
    assert_output --partial "still use it"
}
