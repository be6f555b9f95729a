#!/usr/bin/env bats
# The scripts of docs/recipes.md, taken from the page. Each test supplies the programs that its recipe calls.
# shellcheck disable=SC2016 # the programs expand their own variables

load ../helpers
load ../helpers/runs

teardown() {
    common_teardown
    [[ -z ${SERVER:-} ]] || "$ROOT/scripts/throwaway-postgresql.sh" remove "$SERVER"
}

# recipe HEADING FILE...: saves the blocks under the heading that begins so, one to each file, and fails on any more.
recipe() {
    awk -v heading="## $1" -v names="${*:2}" '
        BEGIN { wanted = split(names, files) }
        /^## / { inside = index($0, heading) == 1 }
        /^```$/ { file = "" }
        file { print >file }
        inside && /^```sh$/ { file = files[++found] }
        END { exit found != wanted }' "$ROOT/docs/recipes.md"
}

# program NAME BODY
program() {
    write_gate
    printf '#!/bin/sh\n%s\n' "$2" >"$1"
    chmod +x "$1"
}

@test "every recipe on the page has a test here" {
    assert_equal "$(grep -c '^## ' "$ROOT/docs/recipes.md")" "$(grep -c '^    recipe ' "$BATS_TEST_FILENAME")"
}

@test "a systemd service is the process that was started" {
    recipe "A systemd service"
    program indexer 'exec ./gate indexer'
    read -ra words < <(sed -n '/^ExecStart=.*indexer/{s|ExecStart=/usr/bin/||; s|/usr/local/bin|.|p}' "$ROOT/docs/recipes.md")
    spawn "${words[@]}"
    wait_for_gate indexer
    assert_equal "$COMMAND" "$SPAWNED"
    assert_busy search/index
}

@test "a cron job that must not overlap" {
    recipe "A cron job" cron
    program make-report 'echo made >>reports; test -e slow.pid || ./gate slow'
    spawn sh cron
    wait_for_gate slow
    run -0 sh cron
    assert_output ''
    let_go slow
    wait_for_exit "$SPAWNED" 0
    sh cron
    assert_equal "$(xargs <reports)" "made made"

    program make-report 'kill -KILL $$'
    run -137 sh cron
    assert_idle
}

@test "a backup sees no half-written file, and writers of different files overlap" {
    recipe "A backup" writer backup
    mkdir data
    program rewrite 'echo half >"$1"; ./gate "${1#data/}"; echo whole >"$1"'
    spawn sh writer a
    spawn sh writer b
    wait_for_gate a
    wait_for_gate b
    spawn sh backup
    wait_for_state 'any(.locks[].waiters[]; .mode == "R")'
    let_go a
    let_go b
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(tar -xOf backup.tar | xargs)" "whole whole"
}

@test "of several that check and then update, one updates" {
    recipe "Check, then update" refresh
    program build-index 'echo built >>index'
    start_held reader run -s cache/index
    spawn sh -c 'seq 3 | xargs -P 3 -n 1 sh refresh'
    wait_for_state '[.locks[].waiters[].mode] == ["W", "U", "U"]'
    let_go reader
    wait_for_exit "$SPAWNED" 0
    assert_equal "$(<index)" built
}

@test "repairing after a crash" {
    recipe "Repairing" import export
    program import-orders 'kill -KILL $PPID $$'
    program export-orders 'echo exported'
    program restore-orders 'exit 3'
    run -137 sh import
    run -1 sh export
    run -3 sh import
    assert_marks db/orders

    program import-orders 'echo imported'
    program restore-orders 'echo restored'
    assert_equal "$(sh import | xargs)" "restored imported"
    assert_equal "$(sh import)" imported
    assert_equal "$(sh export)" exported
}

@test "sharing a segment between users" {
    skip_unless "needs a second user" setpriv --reuid 12345 --regid 12345 --groups 23456 true
    recipe "Sharing a segment between users" share
    # By descriptor, since the others may have no way through the folders above the build.
    try_as() {
        setpriv --reuid "$1" --regid "$1" --groups "$2" /proc/self/fd/7 run -n "$3" true 7<"$HLOCK"
    }
    sh share 23456
    start_held holder run db
    run -0 sh share 23456
    assert_output ''
    run -1 try_as 12345 23456 db
    run -0 try_as 12345 23456 other
    run -66 try_as 12346 12346 other

    local at_boot
    read -ra at_boot < <(sed -n 's|^ExecStart=.*/hlock create shop \(.*\) shop$|\1|p' "$ROOT/docs/recipes.md")
    hlock create "$HLOCK_SEGMENT-boot" "${at_boot[@]}" 23456
    HLOCK_SEGMENT+=-boot run -0 try_as 12345 23456 db
}

@test "sharing a segment between containers" {
    skip_unless "needs namespaces" unshare --mount --pid --ipc --fork true
    recipe "Sharing a segment between containers" container
    mkdir shm
    program job 'mkdir inside || exit; touch "$NAME.in"; test "$NAME" = second || ./gate first; rmdir inside'
    NAME=first spawn sh container "$PWD/shm"
    wait_until test -s first.pid
    NAME=second spawn sh container "$PWD/shm"
    has_waiter() {
        unshare --mount sh -c 'mount --bind shm /dev/shm && hlock dump --json' | jq -e '.locks[0].waiters != []'
    }
    wait_until has_waiter
    assert [ ! -e second.in ]
    let_go first
    wait_for_exit "$SPAWNED" 0
    assert [ -e second.in ]
}

@test "a segment removed at logout gives no second writer, and the job waits it out" {
    recipe "Surviving systemd" nightly
    program job 'touch ran; exit 5'
    start_held holder run nightly
    rm "/dev/shm/hlock.$HLOCK_SEGMENT"
    spawn sh -c 'exec sh nightly 2>messages'
    wait_until grep -qs unlinked messages
    assert [ ! -e ran ]
    let_go holder
    wait_for_exit "$SPAWNED" 5
}

@test "the job does not wait out a segment that is closed to it" {
    skip_unless "needs a second user" setpriv --reuid 12345 --regid 12345 --clear-groups true
    SCRIPT=$(recipe "Surviving systemd" /dev/stdout)
    hlock create
    run -66 setpriv --reuid 12345 --regid 12345 --clear-groups sh -c 'hlock() { /proc/self/fd/7 "$@"; }'"; $SCRIPT" 7<"$HLOCK"
    assert_output --partial 'Permission denied'
}

@test "a table refuses a stale writer, path by path" {
    recipe "Refusing a stale writer" schema save
    SERVER=$("$ROOT/scripts/throwaway-postgresql.sh" create fsync=off)
    DATABASE=$("$ROOT/scripts/throwaway-postgresql.sh" uri "$SERVER")
    export DATABASE
    sh schema
    write_gate
    start_held slow run docs/b sh -c '"$@" && sh save docs/b slow' sh
    hlock run docs/a sh -c 'sh save docs/a first; (./gate stale sh save docs/a stale; echo $? >status) 2>refusal 3>&- &'
    wait_for_gate stale
    hlock run docs/a sh -c 'sh save docs/a second && hlock run docs/a sh save docs/a inner && sh save docs/a "it'\''s new"'
    let_go stale
    wait_until test -s status
    assert_equal "$(<status)" 3
    assert_regex "$(<refusal)" 'stale writer of docs/a'
    let_go slow
    wait_for_exit "$WRAPPER" 0
    run -0 psql -XAt "$DATABASE" -c 'SELECT path, body FROM documents ORDER BY path'
    assert_output $'docs/a|it\'s new\ndocs/b|slow'
}
