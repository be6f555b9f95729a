#!/usr/bin/env bats
# `hlock run`: modes, exit codes, the environment, marks, --also and --file.
# shellcheck disable=SC2016,SC2154 # the commands expand their own variables; bats sets $stderr

load ../helpers
load ../helpers/runs

@test "each flag takes its mode, shown under the wrapper's PID and the command's words" {
    local case
    for case in :W -x:W -e:W -s:R -U:U --upgradable:U -mIR:IR -msix:RIW --mode=iw:IW -xs:R; do
        rm -f job.*
        # shellcheck disable=SC2086
        start_held job run ${case%:*} db/orders
        assert_holders db/orders "./gate job:${case#*:}"
        wait_for_holder db/orders "$WRAPPER"
        let_go job
        wait_for_exit "$WRAPPER" 0
    done
    assert_idle
}

@test "the label is --label, or the -c string, or as much of the command as fits" {
    run -0 hlock run --label nightly db hlock dump --json
    assert_equal "$(jq -r '.locks[0].holders[0].label' <<<"$output")" nightly
    run -0 hlock run db -c 'hlock dump --json'
    assert_equal "$(jq -r '.locks[0].holders[0].label' <<<"$output")" 'hlock dump --json'
    run -0 hlock run db sh -c 'hlock dump --json' "$(printf '%09000d' 0)" more
    assert_regex "$(jq -r '.locks[0].holders[0].label' <<<"$output")" '^sh -c hlock dump --json 0{103}$'
}

@test "words after PATH are the command's, untouched" {
    run -0 hlock run db printf '[%s]' -n '' 'a  b' '$HOME' -- --help
    assert_output '[-n][][a  b][$HOME][--][--help]'
    run -0 hlock run -- -db -- echo -c
    assert_output -- -c
}

@test "a command that cannot start gives 69, a hint and no mark" {
    run -69 hlock run db -n true
    assert_output --partial "options go before"
    run -69 hlock run db 'echo hello'
    assert_output --partial "put -c before it"
    assert_idle
}

@test "bad usage gives 64 and the cause, before any segment is made" {
    refused() {
        run -64 hlock run "${@:2}"
        assert_output --partial "$1"
    }
    refused "missing PATH"
    refused "missing COMMAND" db
    refused "missing COMMAND" db --
    refused "'..'" db/../x true
    refused "bad mode 'Q'" -m Q db true
    refused "bad duration 'soon'" -w soon db true
    refused "MODE:PATH" --also db2 db true
    refused "bad mode 'Q'" --also Q:db2 db true
    refused "empty" --also R: db true
    refused "--repair needs a W lock" -s --repair db true
    refused "either -c STRING or a command" -c true db true
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "a refusal names the holder unless it is quiet, and runs nothing" {
    start_held holder run db
    run -1 --separate-stderr hlock run -n db/orders touch ran
    assert_output ''
    assert_regex "$stderr" "\\b$WRAPPER\\b"
    run -7 hlock run -w 10ms -E 7 db touch ran
    assert_output --regexp "\\b$WRAPPER\\b"
    run -1 hlock run -qn db touch ran
    assert_output ''
    assert [ ! -e ran ]
}

@test "a waiter runs once the holder has ended, and the lock is free when run returns" {
    start_held holder run db
    spawn hlock run db touch ran
    wait_for_waiter db "$SPAWNED"
    assert [ ! -e ran ]
    let_go holder
    wait_for_exit "$SPAWNED" 0
    assert [ -e ran ]
    for _ in {1..50}; do
        hlock run -n db true
    done
}

@test "parallel runs lose no update" {
    echo 0 >count
    seq 60 | xargs -P 8 -I {} hlock run count sh -c 'read -r n <count; echo $((n + 1)) >count'
    assert_equal "$(<count)" 60
    assert_idle
}

@test "a daemon that the command leaves behind does not keep the lock" {
    write_gate
    hlock run db sh -c './gate daemon >/dev/null 2>&1 3>&- &'
    wait_for_gate daemon
    assert_idle
    refute has_ended "$COMMAND"
}

@test "the command gets the caller's input and descriptors, and under -o none of hlock's" {
    run -0 hlock run db cat <<<hello
    assert_output hello
    assert_equal "$(hlock run -o db ls /proc/self/fd 7</dev/null)" "$(ls /proc/self/fd 7</dev/null)"
    run -0 sh -c 'hlock run db sh -c "test ! -e /proc/self/fd/0 && test ! -e /proc/self/fd/2" <&- 2>&-'
}

@test "when the command closes its output, the reader sees the end at once" {
    write_gate
    spawn sh -c 'hlock run db sh -c "exec ./gate job >&-" | { cat; touch ended; }'
    wait_until test -e ended
    assert_busy db
}

@test "the command is told its segment, and not of a mark that is not there" {
    HLOCK_ABANDONED=1 run -0 hlock run -S "$HLOCK_SEGMENT-other" db sh -c 'echo "$HLOCK_SEGMENT ${HLOCK_ABANDONED-unset}"'
    assert_output "$HLOCK_SEGMENT-other unset"
}

@test "a command that is killed leaves a mark under W only, and one that fails leaves none" {
    run -137 hlock run -s db/read sh -c 'kill -KILL $$'
    run -143 hlock run -U db/upgrade sh -c 'kill -TERM $$'
    run -143 hlock run db/failed sh -c 'exit 143'
    run -143 hlock run db/written sh -c 'kill -TERM $$'
    assert_marks db/written
    run -0 hlock run -s db printenv HLOCK_ABANDONED
    assert_output 1
    run -1 hlock run db/beside printenv HLOCK_ABANDONED
}

@test "--repair clears the marks at and below PATH, and only on success" {
    run -137 hlock run --also W:logs db/orders/17 sh -c 'kill -KILL $$'
    hlock run db true
    run -3 hlock run --repair db sh -c 'exit 3'
    assert_marks "db/orders/17 logs"
    run -0 hlock run --repair db printenv HLOCK_ABANDONED
    assert_output 1
    assert_marks logs
}

@test "--also takes every path or none" {
    start_held holder run --also R:b --also u:c:d a
    assert_holders a "./gate holder:W"
    assert_holders b "./gate holder:R"
    assert_holders c:d "./gate holder:U"
    run -1 hlock run -n --also W:b --also W:z 0 touch ran
    assert_state '[.locks[].path] == ["a", "b", "c:d"]'
    assert [ ! -e ran ]
}

@test "--also in opposite orders does not deadlock" {
    for _ in {1..20}; do
        printf '%s\n' '--also W:a b' '--also W:b a'
    done | xargs -P 6 -L 1 sh -c 'hlock run "$@" true' sh
    assert_idle
}

@test "--file gives one lock to every spelling, whether or not the file exists" {
    mkdir -p data/sub
    ln -s data/sub short
    ln -s ../new data/sub/dangling
    ln -s "$PWD/data" absolute
    start_held holder run --file data/new
    wait_for_holder "$(pwd -P | cut -c 2-)/data/new" "$WRAPPER"
    local name
    for name in "$PWD/data/new" .//data/./new/ short/../new short/dangling absolute/new data/none/../new \
        none/../absolute/new data . data/new/below; do
        run -1 hlock run -n --file "$name" true
    done
    run -1 hlock run -n --file --also R:absolute/new other true
    run -1 env -C / hlock run -n --file "${PWD#/}/data/new" true
    hlock run -n --file data/sub true
    assert [ ! -e data/new ]
}

@test "--file refuses what it cannot resolve" {
    ln -s loop loop
    touch plain
    run -64 hlock run --file loop true
    assert_output --regexp '[Ss]ymbolic link'
    run -64 hlock run --file plain/below true
    assert_output --partial "Not a directory"
    run -64 hlock run --file /tmp/.. true
    assert_output --partial "root folder"
    run -64 hlock run --file '' true
    run -64 hlock run --file "$(printf 'a/%.0s' {1..2040})" true
}

@test "--file warns of another user's file on the per-user segment only" {
    skip_unless "needs a mount namespace" unshare --mount true
    touch mine theirs
    skip_unless "needs a second user" chown 12345 theirs
    in_private_shm() {
        unshare --mount sh -c 'mount -t tmpfs tmpfs /dev/shm && exec "$@"' sh env -u HLOCK_SEGMENT "$@"
    }
    run -0 in_private_shm hlock run --file theirs true
    assert_output --regexp "warning: .*theirs.*12345"
    run -0 in_private_shm hlock run --file mine true
    assert_output ''
    run -0 hlock run --file theirs true
    assert_output ''
}
