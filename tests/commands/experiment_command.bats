# hlock experiment: its outputs, its refusals, and what it leaves behind.

load ../helpers

TMUX_SOCKET=tmux.socket

teardown() {
    [[ ! -S $TMUX_SOCKET ]] || tmux -S "$TMUX_SOCKET" kill-server 2>/dev/null || true
    [[ -z ${EXPERIMENT:-} ]] || rm -f "/dev/shm/hlock.experiment-$EXPERIMENT-"*
    common_teardown
}

# A run that will not finish: w1 is inside, and two wait.
start_endless_run() {
    spawn hlock experiment script wrw --algorithm fair --hold 1h --verbose --json >runs.json 2>log
    EXPERIMENT=$SPAWNED
    wait_until grep -q 'w3 *request' log
    mapfile -t ACTORS < <(pgrep -P "$EXPERIMENT")
    assert_equal "${#ACTORS[@]}" 3
    SEGMENT_FILE=$(compgen -G "/dev/shm/hlock.experiment-$EXPERIMENT-*" | grep -v '+tether$')
}

assert_nothing_left() {
    local pid
    for pid in "${ACTORS[@]}"; do
        assert has_ended "$pid"
    done
    refute compgen -G "$SEGMENT_FILE*"
}

screen_shows() {
    tmux -S "$TMUX_SOCKET" capture-pane -p | grep -Eq "$1"
}

# in_terminal ARGUMENT...: runs an experiment in tmux, whose window stays when it ends.
in_terminal() {
    need_command tmux
    tmux -S "$TMUX_SOCKET" -f /dev/null new-session -d -x 80 -y 24 \
        bash -c 'trap : INT; hlock experiment "$@"; echo "status $?"; read -r' - "$@" 3>&-
    wait_until pgrep -P "$(tmux -S "$TMUX_SOCKET" display-message -p '#{pane_pid}')" -x hlock >pid
    EXPERIMENT=$(<pid)
}

@test "the table has a row for each algorithm, and a column for each kind of request" {
    run -0 hlock experiment table --algorithm fair,batch,fair --scale 0.01
    assert_line --index 0 '20 requests on a table of 5 records, all at once.'
    assert_line --index 3 --regexp '^algorithm +elapsed( +read +write +upgrade){2}$'
    assert_line --index 4 --regexp '^fair +[0-9.]+ s( +[0-9.]+/[0-9.]+){6}$'
    assert_line --index 5 --regexp '^batch '
    assert_line --index 6 'The referee saw 0 violations of exclusion.'
}

@test "--json counts each kind of request, and has null for a kind that never came" {
    hlock experiment table --algorithm intent --requests 10 --scale 0.01 --json >runs.json
    run jq -c '.[0] | [.algorithm, .elapsed_s > 0, (.wait_ms | map(.count)), .wait_ms.table_upgrade.mean]' runs.json
    assert_output '["intent",true,[10,1,1,0,3,4,1],null]'
    jq -e '.[0].wait_ms.all | .mean > 0 and .worst >= .mean' runs.json
}

@test "--csv has a row for each run of a sweep, with as many cells as its heading" {
    hlock experiment loop --algorithm fifo --readers 2,0,2 --writers 1,3 --count 2 --runs 2 --scale 0.001 --csv >runs.csv
    assert_equal "$(cut -d, -f5,6,8 runs.csv | paste -sd' ')" \
        'readers,writers,run 0,1,1 0,1,2 0,3,1 0,3,2 2,1,1 2,1,2 2,3,1 2,3,2'
    assert_equal "$(awk -F, '{ print NF }' runs.csv | sort -u)" 20
}

@test "--plot draws each workload, and takes the file's name as text" {
    need_command gnuplot
    local name="|touch x '; system(\"touch y\") \`touch z\`"$'\n'".svg"
    mkdir plots && cd plots
    hlock experiment table --algorithm fair,batch --scale 0.01 --plot "$name"
    grep -q '>batch<' "$name"
    hlock experiment loop --writers 1,2 --count 2 --runs 1 --scale 0.001 --plot loop.svg
    assert_equal "$(grep -Ec '>(mean|worst) wait of (readers|writers)' loop.svg)" 4
    assert_equal "$(grep -c '>writers (readers: ' loop.svg)" 2
    hlock experiment script wru --algorithm batch --hold 1ms --plot script.png
    assert_equal "$(head -c 4 script.png | tail -c 3)" PNG
    assert_equal "$(find . -type f -printf x)" xxx
}

@test "without gnuplot the table is still printed, and an old plot is kept" {
    echo old >plot.svg
    PATH=$PWD/none run -69 "$HLOCK" experiment script wr --algorithm fair --hold 0 --plot plot.svg
    assert_line --regexp '^fair .*w1 \| r2$'
    assert_output --partial 'install the package gnuplot-nox'
    assert_equal "$(<plot.svg)" old
}

@test "a plot that could not be written is refused before the run" {
    run -74 hlock experiment script w --hold 1h --plot missing/plot.svg
    assert_output "hlock: cannot write the plot to 'missing/plot.svg': No such file or directory"
}

@test "--watch shows who waits and who is inside, and Ctrl-C clears it" {
    in_terminal script rrwr --algorithm fifo --hold 1h --watch
    wait_until screen_shows 'waiting +2 \| w3 r4$'
    wait_until screen_shows 'inside +2 \| r1 r2$'
    tmux -S "$TMUX_SOCKET" send-keys C-c
    wait_until screen_shows 'status 130'
    refute screen_shows 'inside'
    refute compgen -G "/dev/shm/hlock.experiment-$EXPERIMENT-*"
}

@test "a long run shows progress on a terminal" {
    in_terminal script rrwr --algorithm fifo,batch --hold 1h
    wait_until screen_shows '^fifo +\[\.+\] 0/4, .* run 1 of 2$'
}

@test "on a narrow terminal the table's heading does not wrap" {
    in_terminal table --algorithm fifo --record-write 1m
    wait_until screen_shows '^algorithm +elapsed( +read +write +upgrade){2}$'
    screen_shows 'the mean above the worst'
}

@test "INT, TERM and HUP remove the segment and the processes, and leave valid JSON" {
    local signal
    for signal in INT TERM HUP; do
        start_endless_run
        kill "-$signal" -- "-$EXPERIMENT"
        wait_for_exit "$EXPERIMENT" $((128 + $(kill -l "$signal")))
        assert_nothing_left
        assert_equal "$(jq length runs.json)" 0
    done
}

@test "a process that is killed voids the run, and nothing hangs" {
    start_endless_run
    kill -KILL "${ACTORS[0]}"
    wait_for_exit "$EXPERIMENT" 71
    grep -q "process ${ACTORS[0]} of the experiment died" log
    assert_nothing_left
}

@test "a segment that is destroyed under the run ends it" {
    start_endless_run
    hlock destroy --force "${SEGMENT_FILE#/dev/shm/hlock.}"
    wait_for_exit "$EXPERIMENT" 66
    assert_nothing_left
}

@test "a finished run leaves no segment, and never touches the user's" {
    spawn hlock experiment script wr --hold 0 >/dev/null
    EXPERIMENT=$SPAWNED
    wait_for_exit "$EXPERIMENT" 0
    refute compgen -G "/dev/shm/hlock.experiment-$EXPERIMENT-*"
    refute test -e "/dev/shm/hlock.$HLOCK_SEGMENT"
}

@test "a run too large for the process limit says so before it starts" {
    run -71 prlimit --nproc=50 hlock experiment table --requests 100
    assert_output --regexp '^hlock: this run needs 100 processes, but the process limit \(ulimit -u\) leaves room for'
    run -71 hlock experiment loop --readers 1,70000
    assert_output --regexp '^hlock: this run needs 70005 processes'
}

# refused MESSAGE ARGUMENT...
refused() {
    run -64 hlock experiment "${@:2}"
    assert_output --partial "$1"
}

@test "bad input names the cause and what would be accepted" {
    refused 'expected one of table, loop, script'
    refused "unknown action 'tabel'" tabel
    refused "option '--json' goes after 'table'" --json table
    refused "unknown algorithm 'fare': expected one of all, reader-privilege, writer-privilege," table --algorithm fair,fare
    refused "unknown algorithm ''" table --algorithm fair,
    refused "unknown option '--requests'" loop --requests 5
    refused 'from 1 to 1000000' table --requests 0
    refused "bad number 'x' for --readers" loop --readers 1,x
    refused 'expected at least one process' loop --readers 0 --writers 0,1
    refused 'too many requests' loop --count 1000000
    refused 'expected a number above 0' table --scale nan
    refused 'expected at most 1h' script w --hold 1h --scale 2
    refused 'missing LETTERS' script
    refused 'r (read), w (write) or u (upgrade)' script wrx
    refused "unexpected argument 'r'" script w r
    refused 'choose one' table --json --csv
    refused 'ends in .svg or .png' table --plot table.pdf
    refused '--watch needs a terminal' table --watch
}
