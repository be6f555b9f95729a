#!/usr/bin/env bats
# hlock dump, as text and as JSON.
# shellcheck disable=SC2016 # the $names in single quotes are jq's

load ../helpers

# on_terminal COMMAND
on_terminal() {
    TERM=xterm script --quiet --return --command "$1" /dev/null </dev/null
}

# cat waits for bob, who waits for ann.
make_chain() {
    open_shells ann bob cat
    ask ann 'lock W db/a' ok
    ask bob 'lock W logs' ok
    enqueue bob 'lock R db/a'
    enqueue cat 'lock R logs'
}

@test "an idle segment has every key, and says that there are no locks" {
    hlock create
    assert_state '{segment, policy, abandoned, latch_pid, roots, locks, semaphores, cells} ==
        {segment: env.HLOCK_SEGMENT, policy: "batch", abandoned: false, latch_pid: null,
         roots: [], locks: [], semaphores: [], cells: []}'
    run -0 hlock dump
    assert_line "No locks."
}

@test "the text picks out the holder at the root of a chain" {
    make_chain
    local ann bob cat
    ann=$(pid_of ann) bob=$(pid_of bob) cat=$(pid_of cat)
    assert_equal "$(hlock dump | sed -E 's/ +[0-9.]+[mun]?s\b/ AGE/')" "\
segment $HLOCK_SEGMENT: policy batch, 3 owners, 2 waiting

Root blocker:
  pid $ann (ann) has held W on db/a for AGE

db
    held    IW AGE  pid $ann (ann)
    held    IR AGE  pid $bob (bob)
  db/a
      held    W AGE  pid $ann (ann)  <- root blocker
      waiting R AGE  pid $bob (bob), blocked by $ann
logs
    held    W AGE  pid $bob (bob)
    waiting R AGE  pid $cat (cat), blocked by $bob; root blocker $ann"
}

@test "the JSON gives each waiter's blockers and root" {
    make_chain
    assert_state '[.roots[] | [.label, .mode, .path]] == [["ann", "W", "db/a"]]'
    assert_state '[.locks[].waiters[] | [.label, .blocked_by, .root_pid]] == [["bob", [$a], $a], ["cat", [$b], $a]]' \
        --argjson a "$(pid_of ann)" --argjson b "$(pid_of bob)"
    wait_for_state '.locks[1] | .holders[0].held_ms > 0 and .waiters[0].waiting_ms > 0'
}

@test "every reader in a writer's way is a root, and a holder in nobody's way is not" {
    open_shells ann bob cat dan
    ask ann 'lock R db' ok
    ask bob 'lock R db' ok
    ask cat 'lock IR db' ok
    enqueue dan 'lock IW db'
    assert_state '[.roots[].label] == ["ann", "bob"]'
}

@test "a chain goes on through a parent whose child waits, and through a semaphore" {
    spawn hlock sem run -j 1 gpu sleep 600
    local borrower=$SPAWNED
    wait_for_state '.semaphores[0].holders | length == 1'
    spawn hlock run db hlock sem run gpu true
    wait_for_state '.semaphores[0].waiters | length == 1'
    open_shell ann
    enqueue ann 'lock R db'
    assert_state '[.roots[] | [.pid, .semaphore]] == [[$p, "gpu"]] and .locks[0].waiters[0].root_pid == $p' \
        --argjson p "$borrower"
}

@test "a stopped holder is flagged" {
    make_chain
    stop_shell ann
    run -0 hlock dump
    assert_line --partial "(ann) [stopped] has held W"
    assert_state '[.locks[].holders[] | select(.stopped) | .label] | unique == ["ann"]'
    continue_shell ann
    assert_state 'any(.locks[].holders[]; .stopped) | not'
}

@test "PATH selects its subtree, the ancestors that affect it, and the roots of its waits" {
    make_chain
    open_shell dan
    ask dan 'lock R files' ok
    ask dan 'lock R db/ab' ok
    ask dan 'lock R db/b/1' ok
    selected() {
        hlock dump "$1" --json | jq -r '[.locks[].path, "|", .roots[].label] | join(" ")'
    }
    assert_equal "$(selected /db//a)" "db/a | ann"
    assert_equal "$(selected db/b)" "db/b db/b/1 |"
    assert_equal "$(selected files/x/y)" "files |"
    assert_equal "$(selected logs)" "logs | ann"
    assert_equal "$(selected nothing)" "|"
}

@test "a mark is shown on its own node" {
    open_shell ann
    ask ann 'lock W db/a' ok
    kill_shell ann
    run -0 hlock dump
    assert_line --regexp '^ *db/a +\[abandoned'
    refute_output --partial "(ann)"
}

@test "the mark on the whole segment is shown" {
    local path
    hlock create --locks 2
    for path in a b; do
        open_shell ann
        ask ann "lock W $path" ok
        kill_shell ann
        hlock check
    done
    open_shell bob
    ask bob 'lock R c' abandoned
    assert_state .abandoned
    run -0 hlock dump
    assert_line --partial "The whole segment is marked abandoned"
    hlock repaired --all
    assert_state '.abandoned | not'
}

@test "a process that is stopped with the latch is named" {
    spawn hlock worker writer db --hold 0 --count 1000000000
    wait_for_state '.locks[0].holders | length == 1'
    local pid
    pid=$(pgrep -P "$SPAWNED")
    stops_with_latch() {
        kill -STOP "$pid"
        wait_until is_stopped "$pid"
        state_is '.latch_pid == $pid' --argjson pid "$pid" || ! kill -CONT "$pid"
    }
    wait_until stops_with_latch
    run -0 hlock dump
    assert_line --partial "pid $pid will not let go of the segment's latch"
    run -1 hlock check
}

@test "hostile names stay text, and the JSON stays valid and loses nothing" {
    local name=$'q"\\\e[2J\n\xc2\x9b\xff\xed\xa0\x80\xe2\x80\xae\xc3\xa9'
    local shown='q"\\x1b[2J\n\xc2\x9b\xff\xed\xa0\x80\xe2\x80\xaeé'
    hlock sem create "$name" 1
    hlock cell set "$name" "$name"
    open_shell ann hlock shell --label "$name"
    ask ann 'lock W "q\"\\\x1b[2J\n\xc2\x9b\xff\xed\xa0\x80\xe2\x80\xae\xc3\xa9"' ok
    run -0 hlock dump
    assert_line "$shown"
    assert_line --partial "($shown)"
    assert_line "semaphore $shown: 1 free"
    assert_line "cell $shown, version 1: $shown"
    hlock dump --json | iconv -f UTF-8 -t UTF-8 >/dev/null
    assert_state '[.locks[0].path, .locks[0].holders[0].label, .semaphores[0].name, .cells[0].value] | unique ==
        ["q\"\\\u001b[2J\n\u009b\ufffd\ufffd\ufffd\ufffd\u202e\u00e9"]'
    assert_state '.locks[0].path_hex == "71225c1b5b324a0ac29bffeda080e280aec3a9"'
}

@test "colour is for terminals only, and NO_COLOR turns it off" {
    need_command script
    hlock create
    unset NO_COLOR
    run -0 on_terminal 'hlock dump'
    assert_output --partial $'\e['
    run -0 on_terminal 'NO_COLOR=1 hlock dump; hlock dump --json; hlock dump | cat'
    refute_output --partial $'\e'
}

@test "ten thousand locks are all shown" {
    hlock create
    exec {input}< <(seq -f 'lock W db/%g' 10000; sleep 600)
    spawn exec_between "$input" 2 hlock shell 2>replies
    has_all_replies() { (($(wc -l <replies) == 10000)); }
    wait_until has_all_replies
    assert_state '.locks | length == 10001'
    assert_equal "$(hlock dump | grep -c 'held    W ')" 10000
}

@test "[stopped] is not read from the /proc of another PID namespace" {
    skip_unless "needs namespaces" unshare --mount-proc --pid --fork true
    # The outer namespace's PID 2 is stopped, and in the inner one PID 2 is a holder that runs.
    cat >outer <<'SCRIPT'
sleep 1000 &
kill -STOP 2
until read -r _ _ state _ </proc/2/stat && [ "$state" = T ]; do :; done
unshare --pid --fork sh -c 'hlock run db hlock dump --json; true'
SCRIPT
    run -0 unshare --mount-proc --pid --fork sh outer
    assert_equal "$(jq -c '.locks[0].holders[0] | [.pid, .stopped]' <<<"$output")" '[2,false]'
}

@test "a job's command, or the descendants that remain, are named beside a process that has gone" {
    spawn job_holder a alive 77 0
    wait_for_holder a "$SPAWNED"
    spawn job_holder b gone 0 11
    wait_for_holder b "$SPAWNED"
    open_shells ann
    enqueue ann 'lock R b'
    run -0 hlock dump
    assert_line --regexp 'held +W .* \(job\), command 77$'
    assert_line --regexp '\(job\) \[has gone\] has held W on b for .*, kept for 101, 102, .*, 108 and 3 more$'
    assert_equal "$(state '.locks[].holders[] | [.command_pid, .pid_has_gone, .remaining_count, .remaining_pids[-1]]')" \
        $'[77,false,0,null]\n[null,true,11,108]'
}
