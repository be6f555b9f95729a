#!/usr/bin/env bats
# `hlock run` on a terminal: the keys, job control, hang-ups and notices.
# shellcheck disable=SC2016 # the terminal's shell expands the variables

load ../helpers
load ../helpers/runs
load ../helpers/terminal

holder_pid() {
    state '.locks[0].holders[0].pid'
}

is_running() {
    ! is_stopped "$1"
}

@test "Ctrl-C stops a shell loop" {
    write_gate
    open_terminal_shell
    type_line "bash -c 'for n in 1 2; do hlock run -s db ./gate job\$n; done'"
    wait_for_gate job1
    press C-c
    type_line 'echo "status $?"'
    wait_for_screen 'status 130'
    assert [ ! -e job2.pid ]
    assert_idle
}

@test "Ctrl-C and Ctrl-\\ reach the command once" {
    open_terminal hlock run db signal_log
    wait_until test -s pid
    press C-c
    assert_signals INT:kernel
    press "C-\\"
    assert_signals "INT:kernel QUIT:kernel"
    # Pending signals are taken lowest first, so a second INT or QUIT would come before this.
    kill -USR1 "$(holder_pid)"
    assert_signals "INT:kernel QUIT:kernel USR1:process"
}

@test "Ctrl-C reaches a command that has made a process group of its own" {
    write_gate
    open_terminal_shell
    type_line 'hlock run -s db timeout 1000 ./gate job; echo "status $?"'
    wait_for_gate job
    press C-c
    wait_until has_ended "$COMMAND"
    wait_for_state '.locks == []'
}

@test "Ctrl-Z stops the job with its lock, and after fg it reads the terminal" {
    write_gate
    open_terminal_shell
    type_line "hlock run db ./gate job sed 's/^/got /;q'"
    wait_for_gate job
    press C-z
    wait_for_screen 'Stopped'
    assert is_stopped "$COMMAND"
    assert_busy db
    type_line fg
    let_go job
    type_line hello
    wait_for_screen 'got hello'
    wait_for_state '.locks == []'
}

@test "a job stops when its command does, and only then" {
    open_terminal_shell
    type_line 'hlock run db signal_log'
    wait_until test -s pid
    press C-z
    assert_signals TSTP:kernel
    kill -XCPU "$(holder_pid)"
    assert_signals "TSTP:kernel XCPU:process"
    refute is_stopped "$(holder_pid)"
    kill -USR2 "$(holder_pid)"

    type_line "hlock run db sh -c 'kill -STOP \$\$; echo went \$0' on"
    wait_for_screen 'Stopped'
    type_line fg
    wait_for_screen 'went on'
}

@test "a background job that reads the terminal stops until fg" {
    open_terminal_shell
    type_line "set -b; hlock run db sed 's/^/got /;q' &"
    wait_for_screen 'Stopped'
    type_line fg
    wait_until is_running "$(holder_pid)"
    type_line hello
    wait_for_screen 'got hello'
}

@test "a hang-up reaches the command when run leads the session" {
    open_terminal hlock run db signal_log
    wait_until test -s pid
    track "$(holder_pid)"
    terminal kill-server
    wait_until grep -qx "$(kill -l HUP) process" signals
}

@test "a long wait says once whom it is for, only on a terminal, and Ctrl-C ends it" {
    start_held holder run db
    spawn sh -c 'exec hlock run db true 2>messages'
    wait_for_waiter db "$SPAWNED"
    open_terminal_shell
    type_line 'hlock run db touch ran'
    wait_for_screen "hlock: waiting.*$(holder_pid)"
    wait_for_state '.locks[0].waiters[1].waiting_ms > 2100'
    assert_equal "$(screen_text | grep -c 'hlock: waiting')" 1
    assert_equal "$(<messages)" ''
    press C-c
    type_line 'echo "status $?"'
    wait_for_screen 'status 130'
    assert [ ! -e ran ]
}

@test "a mark is pointed out on a terminal" {
    run -137 hlock run db sh -c 'kill -KILL $$'
    open_terminal_shell
    type_line 'hlock run db true'
    wait_for_screen 'warning: a writer died'
    type_line 'clear; hlock run db/orders/17 true'
    wait_for_screen "mark on 'db'.*type: hlock repaired db"$'\n'
}

@test "run says who remains, and returns" {
    write_gate
    open_terminal_shell
    type_line "hlock run db -c './gate worker & ./gate shell'; echo status \$?"
    wait_for_gate shell
    wait_for_gate worker
    kill -TERM "$(holder_pid)"
    wait_for_screen "keeping the lock for pids [0-9, ]*$COMMAND.*status 143"
}

@test "Ctrl-C leaves the lock with a worker that ignores it" {
    write_gate
    open_terminal_shell
    type_line "hlock run db sh -c './gate worker & wait'"
    wait_for_gate worker
    press C-c
    wait_for_screen "keeping the lock for pid $COMMAND"
    assert_busy db
    let_go worker
    run -0 hlock run db printenv HLOCK_ABANDONED
}

@test "Ctrl-Z does nothing where no shell could continue the job" {
    write_gate
    open_terminal hlock run db ./gate job sh -c 'head -n 1 >got'
    wait_for_gate job
    press C-z
    let_go job
    type_line hello
    wait_until grep -qs hello got
}

@test "a PATH that looks like the command is pointed out, on a terminal only" {
    printf '#!/bin/sh\necho "ran $*"\n' >job
    chmod +x job
    run -0 hlock run -- sh ./job
    assert_output 'ran '
    open_terminal_shell
    type_line 'hlock run -- db ./job 1; hlock run -- sh -- ./job 2; hlock run sh ./job 3; hlock run -q -- sh ./job 4'
    wait_for_screen 'ran 4'
    refute screen_matches warning
    type_line 'hlock run -- sh ./job 5'
    wait_for_screen "warning: 'sh' is taken as the PATH.*hlock run PATH -- sh.*ran 5"
}
