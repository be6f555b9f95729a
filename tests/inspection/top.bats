#!/usr/bin/env bats
# hlock top, in a tmux server of the test's own.
# shellcheck disable=SC2016 # the scripts in single quotes are for the shell in the terminal

load ../helpers
load ../helpers/rows

setup() {
    common_setup
    export LC_ALL=C.UTF-8
    unset NO_COLOR TMUX
}

terminal() {
    tmux -u -f /dev/null -S terminal.socket "$@"
}

# start_top [ARGUMENT...]: around it, a script records the terminal's settings, its PID and its exit code.
start_top() {
    need_command tmux
    terminal new-session -d -x "${WIDTH:-100}" -y "${HEIGHT:-30}" bash -c 'trap : INT; stty -g >before; echo the old screen
        bash -c "echo \$\$ >pid; exec \"\$@\"" - "$@"; code=$?; stty -g >after; echo "exit code $code"; exec cat' \
        - "$HLOCK" top -d 50ms "$@" 3>&-
    track "$(terminal display-message -p '#{pid}')"
}

shows() {
    terminal capture-pane -p | grep -Eq -- "$1"
}

lacks() {
    ! shows "$1"
}

wait_for_screen() {
    wait_until "$@" || fail "$(terminal capture-pane -p)"
}

# expect PATTERN...: waits until a line of the screen matches, for each in turn.
expect() {
    local pattern
    for pattern; do
        wait_for_screen shows "$pattern"
    done
}

press() {
    terminal send-keys "$@"
}

assert_restored() {
    expect "exit code $1" '^the old screen'
    assert_equal "$(cat after)" "$(cat before)"
    assert_equal "$(terminal display-message -p '#{alternate_on} #{cursor_flag} #{keypad_cursor_flag}')" '0 1 0'
}

@test "top: picks out the root of a chain and a stopped holder, and follows changes" {
    open_shells ann bob cat
    start_top
    expect "^$HLOCK_SEGMENT \\(batch\\): 3 owners, 0 holds, 0 waiting" 'Nothing is held'
    ask ann 'lock W db/a' ok
    ask bob 'lock W db/b' ok
    enqueue bob 'lock R db/a'
    enqueue cat 'lock U db/b'
    expect 'IN THE WAY' "$(pid_of ann) holds W +[0-9.]+m?s +db/a +ann +ROOT of 2 waiting" \
        "$(pid_of bob) waits R .* db/a +bob +behind $(pid_of ann)\$" \
        "$(pid_of cat) waits U .* db/b +cat +behind $(pid_of bob), root $(pid_of ann)\$"
    stop_shell ann
    expect 'ann +STOPPED ROOT of 2 waiting'
    kill_shell ann
    expect 'mark +db/a +ABANDONED' '1 waiting, 1 abandoned' 'recoveries 1' 'bob +ROOT of 1 waiting'
}

# Each try queues, and times out.
pester() {
    yes "lock W $1 1ms" | "$HLOCK" shell >/dev/null
}

@test "top: shows rates, ranks the contended paths, and lists semaphores and cells" {
    open_shells ann bob
    ask ann 'lock W calm' ok
    ask ann 'lock W hot' ok
    ask bob 'lock W calm 1ms' timeout
    ask ann 'unlock calm' ok
    enqueue bob 'lock W hot'
    "$HLOCK" sem create gpu 3
    "$HLOCK" cell set colour green
    spawn pester hot
    spawn pester free
    start_top
    expect 'Rates: +[1-9][0-9.kM]* grants/s, [1-9][0-9.k]* waits/s' '^ +[1-9][0-9.k]* +[12] .* hot$' \
        '^ +0 +0 +1 .* calm$' 'free +3 +gpu' 'size +5 +colour'
    press p
    expect PAUSED
    assert_equal "$(terminal capture-pane -p | grep -A2 'MOST CONTENDED' | grep -Eo 'hot|calm' | xargs)" 'hot calm'
}

@test "top: scrolls and filters ten thousand locks, and survives resizing" {
    hold_rows 10000
    start_top
    expect '10001 holds' 'rows/00001' '^1-24 of 10004'
    press Down Down Up
    expect '^2-25 of'
    press NPage
    expect '^26-49 of' 'rows/00048' 'MODE +FOR +LOCKS'
    press End
    expect 'rows/10000' '^9981-10004 of'

    terminal resize-window -x 1 -y 1
    wait_for_screen lacks 'rows'
    terminal resize-window -x 120 -y 40
    expect '^[0-9]+-[0-9]+ of 10004' '10001 holds'
    press Home
    expect '^1-34 of'
    terminal resize-window -x 50 -y 12
    expect '^1-6 of'

    press / 0777q
    expect 'Nothing matches'
    press BSpace 7 Enter
    expect 'rows/07777' '^Filter: 07777  q quit'
    assert lacks 'rows/07776'
    press Escape
    expect '^1-6 of 10004'
}

@test "top: at 80 by 24, the root blocker is whole, and real locks come before intents" {
    open_shell ann "$HLOCK" shell --label 'pg_dump orders, for the nightly backup of the whole shop'
    open_shell cat "$HLOCK" shell --label 'the weekly report for the accounts team'
    open_shells bob
    ask ann 'lock R srv/shop/db/orders' ok
    ask bob 'lock W a/b/c/d/e/f/g/h/i/j/k/l/m/n/o/p/q/r/s/stock' ok
    enqueue bob 'lock W srv/shop/db/orders'
    enqueue cat 'lock R a/b/c/d/e/f/g/h/i/j/k/l/m/n/o/p/q/r/s/stock'
    stop_shell ann
    WIDTH=80 HEIGHT=24 start_top
    expect "$(pid_of ann) holds R .* srv/shop/db/orders +pg_dump orders" '^ +STOPPED ROOT of 2 waiting$' \
        "$(pid_of bob) holds W .*/stock" "waits R .*behind $(pid_of bob), root $(pid_of ann)\$"
    press End
    expect 'holds IW .* srv/shop/db ' 'MODE +FOR +INTENTS'
}

@test "top: names a job's command or its descendants, and filters by their PIDs" {
    spawn job_holder first alive 77 0
    spawn job_holder second gone 0 5
    start_top
    expect 'first +job +command 77$' 'second +job +GONE, kept for 101, 102, 103 and 2 more$'
    press / 104 Enter
    expect '^Filter: 104  q quit' second
    assert lacks first
}

@test "top: shows and filters a literal by its text" {
    open_shells ann
    ask ann 'lock W literal:a%2Fb' ok
    start_top a/b
    expect 'holds W .* a/b +ann'
}

@test "top: a filter may be a label or a PID" {
    open_shells ann bob
    ask ann 'lock W first' ok
    ask bob 'lock W second' ok
    start_top bob
    expect second
    assert lacks first
    press / C-u "$(pid_of ann)" Enter
    expect "^Filter: $(pid_of ann)  q quit" first
    assert lacks second
}

@test "top: names stay text, and wide ones keep the columns straight" {
    open_shell ann "$HLOCK" shell --label $'\e[2J%s\n\xff'
    open_shells bob
    ask ann $'lock W \e]0:title\a' ok
    ask bob 'lock W 日本語' ok
    ask bob "lock W $(printf '%0250d' 0)end" ok
    start_top
    expect '\\x1b]0:title\\x07 +\\x1b\[2J%s\\n\\xff$' ' \.\.0+end +bob$' '日本語 +bob$'
    assert_equal "$(terminal capture-pane -p | grep '日本語' | wc -L)" "$(terminal capture-pane -p | grep '0end' | wc -L)"
}

@test "top: characters that the locale lacks are escaped" {
    open_shells ann
    ask ann 'lock W café' ok
    LC_ALL=C start_top
    expect 'caf\\u\{e9\}'
}

@test "top: q restores the terminal" {
    "$HLOCK" create
    start_top
    expect 'q quit'
    press q
    assert_restored 0
}

@test "top: Ctrl-C restores the terminal" {
    "$HLOCK" create
    start_top
    expect 'q quit'
    press C-c
    assert_restored 130
}

@test "top: TERM restores the terminal, however long the interval" {
    "$HLOCK" create
    start_top -d 1h
    expect 'q quit'
    kill -TERM "$(cat pid)"
    assert_restored 143
}

@test "top: a destroyed segment restores the terminal, and is reported there" {
    "$HLOCK" create
    start_top
    expect 'q quit'
    "$HLOCK" destroy
    assert_restored 66
    expect '^hlock: .*destroyed'
}

@test "top: ends when its terminal goes, even if it ignores HUP" {
    "$HLOCK" create
    printf '#!/bin/sh\ntrap "" HUP\nexec "%s" "$@"\n' "$HLOCK" >deaf
    chmod +x deaf
    # A hang-up brings a CONT, which can cancel the STOP that LeakSanitizer sends at exit and then waits for.
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 HLOCK=$PWD/deaf start_top
    expect 'q quit'
    track "$(cat pid)"
    terminal kill-server
    wait_until has_ended "$(cat pid)"
}

@test "top: without a terminal or a segment, or with a bad interval, says what to do" {
    run -66 "$HLOCK" top
    "$HLOCK" create
    run -64 "$HLOCK" top
    assert_output --partial 'needs a terminal'
    run -64 "$HLOCK" top -d 0
    assert_output --partial '10ms or more'
}

@test "top: a build without ncurses says so" {
    run -69 hlock-without-ncurses top
    assert_output --partial 'built without ncurses'
    assert_output --partial libncurses-dev
}

@test "top: only top needs the ncurses library, and it names what to install" {
    touch libncursesw.so.{5,6}
    LD_LIBRARY_PATH=$PWD "$HLOCK" create
    run -69 env LD_LIBRARY_PATH="$PWD" "$HLOCK" top
    assert_output --partial 'install libncursesw'
}
