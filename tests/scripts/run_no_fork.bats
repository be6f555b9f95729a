#!/usr/bin/env bats
# `hlock run -F`, which becomes its command.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

@test "the command has run's PID and the lock, and its death leaves no mark" {
    start_held job run -F db
    assert_equal "$COMMAND" "$WRAPPER"
    assert_busy db
    wait_for_holder db "$COMMAND"
    kill_and_reap "$COMMAND"
    run -1 hlock run db printenv HLOCK_ABANDONED
}

@test "as under flock, whatever inherits from it holds on, to the flock too" {
    write_gate
    hlock run --no-fork --flock file setsid -f ./gate daemon 3>&-
    wait_for_gate daemon
    run -1 hlock run -n --file file true
    run -1 flock -n file true
    let_go daemon
    hlock run --flock file true
}

@test "it has the usual variables and exit codes, under sem run too" {
    run -0 hlock run -F db hlock run -n db printenv HLOCK_FENCE
    run -3 hlock run -F --mark never db -c 'exit 3'
    run -69 hlock run -F db no-such-command
    run -0 hlock sem run -F -j 1 gpu sh -c 'echo "$HLOCK_SLOT"; ! hlock sem run -qn gpu true'
    assert_output 0
    hlock sem run -n gpu true
    assert_idle
}

@test "it is refused, with the reason, beside whatever needs hlock to stay" {
    local option
    for option in --mark=death --mark=failure --repair --max-hold=1s -o -Spostgresql:///db#jobs; do
        run -64 hlock run -F "$option" db touch ran
        assert_output --regexp '-F .*: .*(nobody|hlock must stay)'
    done
    assert [ ! -e ran ]
}
