#!/usr/bin/env bats
# The Python package, from a thread and from a task, and <hlock.hpp>.
#
# Each has a small shell. `lock PATH` takes W, and replies ok or abandoned; the others are `unlock PATH`, `fence PATH`,
# `safe PATH`, `set CELL`, `borrow SEMAPHORE` and `quit`. `try_lock PATH`, `wait_lock PATH` (for 100 ms) and
# `try_borrow SEMAPHORE` use a new owner, and give back what they get.
# C++ also has `wait_set`, `wait_update`, `wait_borrow` and `wait_signal`; `keep SEMAPHORE` and `safe_permit`; and `watch`
# and `told`, which gives the last standing that was reported for its locks, and for the permit that it keeps.
# The reply is `lost` for Python's LockLost, and for ENOLINK in C++.

load ../helpers
load ../helpers/server

BINDINGS=(thread task cpp)

setup() {
    common_setup
    skip_unless 'needs a build with no sanitizer' test -d "$BUILD/python/hlock"
    hlock create --grace 100ms
}

# open_binding BINDING: a shell of that name.
open_binding() {
    if [[ $1 == cpp ]]; then
        open_shell cpp cpp_shell
    else
        PYTHONPATH=$BUILD/python open_shell "$1" "${PYTHON:-/usr/bin/python3}" -B "$BATS_TEST_DIRNAME/python_shell.py" "$1"
    fi
}

open_bindings() {
    local name
    for name in "${BINDINGS[@]}"; do
        open_binding "$name"
    done
}

# Each holds the path of its own name.
open_holders() {
    local name
    open_bindings
    for name in "${BINDINGS[@]}"; do
        ask "$name" "lock $name" ok
    done
}

# owners_of NAME: how many the server has.
owners_of() {
    sql "SELECT count(*) FROM hlock.owners WHERE pid = $(pid_of "$1")"
}

# The check counts its absence, if no other client is there to.
is_given_up() {
    hlock check >/dev/null
    [[ $(owners_of "$1") == 0 ]]
}

# outlast_grace NAME...: each is without a connection until the server has given it up.
outlast_grace() {
    local name
    for name; do
        cut_off "$name"
    done
    for name; do
        wait_until is_given_up "$name"
        continue_shell "$name"
    done
}

@test "they exclude each other and the command, and their tokens rise" {
    local name holder=command token=0
    open_shells command
    open_bindings
    ask command 'lock W db' ok
    for name in "${BINDINGS[@]}"; do
        enqueue "$name" 'lock db'
    done
    spawn hlock run db/orders/17 true
    wait_for_state '.locks[0].waiters | length == 4'
    for name in "${BINDINGS[@]}"; do
        assert_waiting "$name"
        ask "$holder" 'unlock db' ok
        expect_reply "$name" ok
        ask "$name" 'fence db' ok
        assert [ "${REPLY#ok }" -gt "$token" ]
        holder=$name token=${REPLY#ok }
    done
    refute has_ended "$SPAWNED"
    ask "$holder" 'unlock db' ok
    wait_for_exit "$SPAWNED" 0
}

@test "each recovers from another's kill -9, and is told of the mark" {
    local name holder=command
    open_shells command
    open_bindings
    ask command 'lock W db/command' ok
    for name in "${BINDINGS[@]}"; do
        ask "$name" "lock db/$name" ok
        enqueue "$name" "lock db/$holder"
        kill_and_reap "$(pid_of "$holder")"
        expect_reply "$name" abandoned
        holder=$name
    done
    kill_and_reap "$(pid_of cpp)"
    wait_until is_given_up cpp
    sql "UPDATE hlock.segments SET grace = '1h' WHERE name = '${HLOCK_SEGMENT##*#}'"
    run -0 hlock run db/cpp printenv HLOCK_ABANDONED
}

@test "a holder that the server has given up is told so, and can lock again once it has let go" {
    local name
    open_holders
    outlast_grace "${BINDINGS[@]}"
    for name in "${BINDINGS[@]}"; do
        ask "$name" "fence $name" lost
        assert_regex "$REPLY" 'has lost its locks'
        ask "$name" 'lock other' lost
        # A destructor must not throw.
        ask "$name" "unlock $name" "$([[ $name == cpp ]] && echo ok || echo lost)"
        ask "$name" "lock $name" abandoned
        ask "$name" "fence $name" ok
    done
}

@test "Python raises LockLost at the end of a with block, if nothing has told of it before" {
    open_binding thread
    open_binding task
    ask thread 'lock a' ok
    ask task 'lock b' ok
    outlast_grace thread task
    ask thread 'unlock a' lost
    ask task 'unlock b' lost
}

@test "one that held nothing has lost nothing, and its next call succeeds" {
    local name line
    open_bindings
    for line in 'set cell' 'borrow permits' 'lock db'; do
        for name in "${BINDINGS[@]}"; do
            ask "$name" "lock $name" ok
            ask "$name" "unlock $name" ok
            ask "$name" 'set cell' ok
        done
        outlast_grace "${BINDINGS[@]}"
        for name in "${BINDINGS[@]}"; do
            ask "$name" "$line-$name" ok
        done
    done
}

@test "one that was only waiting asks again" {
    local name
    open_shells command
    open_bindings
    ask command 'lock W db' ok
    for name in "${BINDINGS[@]}"; do
        enqueue "$name" "lock db/$name"
    done
    outlast_grace "${BINDINGS[@]}"
    ask command 'unlock db' ok
    for name in "${BINDINGS[@]}"; do
        expect_reply "$name" ok
    done
}

@test "a timeout covers the opening of an owner, which a silent server never finishes" {
    local name line
    hlock create --force --grace 1h
    hlock sem create permits 3
    open_holders
    freeze_server
    for line in 'try_lock new' 'wait_lock new' 'try_borrow permits'; do
        for name in "${BINDINGS[@]}"; do
            send "$name" "$line"
        done
        for name in "${BINDINGS[@]}"; do
            expect_reply "$name" busy
        done
    done
    for line in 'wait_set cell' 'wait_update cell' 'wait_borrow permits' 'wait_signal permits'; do
        ask cpp "$line" busy
    done
    thaw_server
    for name in "${BINDINGS[@]}"; do
        ask "$name" "fence $name" ok
        assert_equal "$name: $(owners_of "$name")" "$name: 1"
        ask "$name" 'wait_lock new' ok
    done
}

# is_safe NAME yes|no
is_safe() {
    ask "$1" "safe $1" ok && [[ $REPLY == "ok $2" ]]
}

@test "safe_for runs out while the server is silent, and comes back with it" {
    local name
    hlock create --force --grace 1s
    open_holders
    for name in "${BINDINGS[@]}"; do
        wait_until is_safe "$name" yes
    done
    freeze_server
    for name in "${BINDINGS[@]}"; do
        wait_until is_safe "$name" no
    done
    thaw_server
    for name in "${BINDINGS[@]}"; do
        wait_until is_safe "$name" yes
    done
}

# cpp_says LINE WORDS
cpp_says() {
    ask cpp "$1" ok && [[ $REPLY == "ok $2" ]]
}

@test "C++ is told of doubt and loss, for a thread's locks and for a permit, whose safe_for follows" {
    hlock create --force --grace 1s
    open_binding cpp
    ask cpp watch ok
    ask cpp 'lock db' ok
    ask cpp 'keep permits' ok
    wait_until cpp_says safe_permit yes
    freeze_server
    wait_until cpp_says told 'doubt doubt'
    wait_until cpp_says safe_permit no
    thaw_server
    wait_until cpp_says told 'sure sure'
    wait_until cpp_says safe_permit yes
    outlast_grace cpp
    wait_until cpp_says told 'lost lost'
    cpp_says safe_permit no

    # The watch passes to the thread's next owner.
    ask cpp 'unlock db' ok
    ask cpp 'lock db' abandoned
    freeze_server
    wait_until cpp_says told 'doubt lost'
}

@test "Python's snapshot gives each holder's host" {
    PYTHONPATH=$BUILD/python run -0 hlock run db "${PYTHON:-/usr/bin/python3}" -B -c \
        'import hlock; print(hlock.snapshot().locks["db"].holders[0].owner.host)'
    assert_output "$HOSTNAME"
}

@test "a restart of the server costs them nothing" {
    local name
    hlock create --force --grace 1m
    open_holders
    server restart immediate
    for name in "${BINDINGS[@]}"; do
        ask "$name" "fence $name" ok
        ask "$name" "unlock $name" ok
    done
    wait_for_state '.locks == []'
}

@test "a process that ends in order leaves no owner to wait out a grace" {
    local name
    hlock create --force --grace 1m
    open_bindings
    for name in "${BINDINGS[@]}"; do
        ask "$name" 'lock db' ok
        ask "$name" 'unlock db' ok
        ask "$name" 'set cell' ok
        close_shell "$name"
        assert_equal "$name: $(owners_of "$name")" "$name: 0"
    done
}
