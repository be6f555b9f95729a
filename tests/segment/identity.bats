#!/usr/bin/env bats
# A live owner never looks dead, nor a dead one alive. The holders are in tests/segment/programs/promises: each has
# W on `written`, R on `read`, the one permit of `gpu`, the cell `config`, and a child owner with W on `family`.

load ../helpers

# start_holder COMMAND...: leaves its PID in $HOLDER.
start_holder() {
    spawn "$@" >holder.out
    HOLDER=$SPAWNED
    wait_until grep -qx ready holder.out
}

try_locks() {
    printf 'trylock W %s\n' written read family | hlock shell | cut -d' ' -f1 | xargs
}

assert_holder_lives() {
    assert_equal "$(try_locks)" "busy busy busy"
    run -1 hlock sem run -n gpu true
    run -0 hlock check
    assert_state '[.locks[].holders[]] | length == 3'
    assert_marks ""
}

assert_holder_died() {
    assert_equal "$(try_locks)" "abandoned ok abandoned"
    run -0 hlock sem run -n gpu true
    run -0 hlock cell add config 1
    assert_output 8
    run -0 hlock check
    assert_marks "family written"
}

assert_holder_lives_until_killed() {
    assert_holder_lives
    kill_and_reap "$HOLDER"
    assert_holder_died
}

is_zombie() {
    [[ $(process_field "$1" 3) == Z ]]
}

need_pid_namespaces() {
    skip_unless "needs a PID namespace" unshare --pid --fork --mount-proc true
}

@test "a stopped process keeps all that it holds" {
    start_holder promises hold
    kill -STOP "$HOLDER"
    wait_until is_stopped "$HOLDER"
    assert_holder_lives_until_killed
}

@test "a zombie is dead" {
    start_holder sh -c 'promises hold & exec sleep 600'
    local zombie
    zombie=$(pgrep -P "$HOLDER")
    kill -STOP "$HOLDER"
    wait_until is_stopped "$HOLDER"
    kill -KILL "$zombie"
    wait_until is_zombie "$zombie"
    assert_holder_died
    is_zombie "$zombie"
}

@test "a process whose main thread has ended looks like a zombie, and lives" {
    start_holder promises hold-without-main-thread
    wait_until is_zombie "$HOLDER"
    assert_holder_lives_until_killed
}

@test "exec is a death, though the PID lives on" {
    start_holder promises hold-and-exec
    assert_holder_died
    run ! has_ended "$HOLDER"
}

@test "a dead owner stays dead when its PID goes to another owner" {
    need_pid_namespaces
    skip_unless "cannot choose a PID" unshare --pid --fork --mount-proc sh -c 'echo 99 >/proc/sys/kernel/ns_last_pid'
    mkfifo ready
    cat >reuse.sh <<'END'
echo 499 >/proc/sys/kernel/ns_last_pid
promises hold >ready &
first=$!
read -r _ <ready
kill -KILL "$first"
wait "$first"
echo 499 >/proc/sys/kernel/ns_last_pid
hlock run heir sh -c 'echo ready; exec sleep 600' &
echo "$first $!" >pids
wait
END
    start_holder unshare --pid --fork --mount-proc --kill-child sh reuse.sh
    wait_until test -s pids
    assert_equal "$(<pids)" "500 500"
    assert_holder_died
    run -1 hlock run -n heir true
}

@test "a forked child gets EBADF from inherited handles, and closing them takes nothing from the parent" {
    start_holder promises hold-after-a-child-closed-it-all
    assert_holder_lives_until_killed
}

@test "the program's own fork handlers may use the library, and in the child they get EBADF" {
    start_holder promises hold-after-fork-handlers-used-it-all
    assert_holder_lives_until_killed
}

@test "so may fork handlers from before the library was loaded" {
    start_holder promises hold-after-earlier-handlers-used-it-all
    assert_holder_lives_until_killed
}

@test "the child of a bare clone, for which no fork handler runs, gets EBADF too" {
    start_holder promises hold-after-a-bare-clone-used-it-all
    assert_holder_lives_until_killed
}

@test "under an emulator that ignores madvise, a child gets EBADF and does not keep a dead parent alive" {
    need_command "qemu-$(uname -m)"
    start_holder "qemu-$(uname -m)" "$BUILD/tests/bin/promises" hold-with-a-child
    local child
    child=$(pgrep -P "$HOLDER")
    assert_holder_lives_until_killed
    run ! has_ended "$child"
}

@test "a fork does not wait for a thread that the library has sent into the allocator" {
    promises fork-while-freeing
}

@test "children do not keep a dead parent alive, even those forked while a thread was opening an owner" {
    start_holder promises hold-with-children
    assert_equal "$(try_locks)" "busy busy busy"
    local child
    child=$(pgrep -n -P "$HOLDER")
    kill_and_reap "$HOLDER"
    assert_holder_died
    assert_state '[.locks[].holders[]] == []'
    run ! has_ended "$child"
}

@test "threads with an owner each exclude each other from locks, a family's lock, a permit and a cell" {
    promises threads-exclude-each-other
}

@test "an owner outlives the thread that opened it" {
    start_holder promises hold-from-a-finished-thread
    assert_holder_lives_until_killed
}

@test "a thread that is cancelled in a wait gets its grant first" {
    promises cancelled-waiters-finish
}

@test "no call is a cancellation point" {
    promises no-cancellation-points
}

@test "a program that closes every descriptor lives" {
    start_holder promises hold-without-descriptors
    assert_holder_lives_until_killed
}

@test "a program that closes every descriptor still tells the living from the dead, and its files are left alone" {
    start_holder promises hold
    spawn promises wait-without-descriptors
    wait_for_waiter written "$SPAWNED"
    kill_and_reap "$HOLDER"
    wait_for_exit "$SPAWNED" 0
}

@test "a program that closes every descriptor and then opens the same files has those left open" {
    promises reopened-files-are-left-open
}

@test "a dead owner stays dead when the descriptor of its segment goes to another segment" {
    start_holder promises hold
    kill_and_reap "$HOLDER"
    promises other-segments-owner-is-not-ours
}

@test "two processes that are each PID 1 of a namespace are told apart" {
    need_pid_namespaces
    start_holder unshare --pid --fork --mount-proc --kill-child promises hold
    open_shell twin unshare --pid --fork --mount-proc --kill-child "$HLOCK" shell
    assert_holder_lives
    ask twin 'trylock R written' busy
    send twin 'lock R written'
    wait_for_waiter written 1
    wait_for_holder written 1
    kill -KILL "$(pgrep -P "$HOLDER")"
    expect_reply twin abandoned
    ask twin 'unlock written' ok
    wait_for_exit "$HOLDER"
    assert_holder_died
}

@test "a holder that cannot be seen from a PID namespace lives" {
    need_pid_namespaces
    start_holder promises hold
    run -1 unshare --pid --fork --mount-proc hlock run -n written true
    run -1 unshare --pid --fork --mount-proc hlock sem run -n gpu true
    run -0 unshare --pid --fork --mount-proc hlock check
    assert_holder_lives_until_killed
}

@test "a family reaches into a PID namespace" {
    need_pid_namespaces
    hlock run db unshare --pid --fork --mount-proc hlock run -n db true
}
