#!/usr/bin/env bats
# What all commands share: help, options, exit codes and output errors.
# shellcheck disable=SC2154 # bats sets $stderr

load ../helpers

# refused TEXT ARGUMENT...: exit 64, TEXT on stderr, nothing on stdout, and no segment made.
refused() {
    run -64 --separate-stderr hlock "${@:2}"
    assert_output ""
    [[ $stderr == *"$1"* ]] || fail "hlock ${*:2}: no '$1' in: $stderr"
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "every command and action has help with an example, the same either way" {
    local commands command
    mapfile -t commands < <(hlock --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
    ((${#commands[@]} >= 12))
    for command in "${commands[@]}" "sem "{run,create,wait,post,value,resize,remove,list} "cell "{get,set,add,remove,list} \
        "experiment "{table,loop,script}; do
        # shellcheck disable=SC2086 # an action is two words
        run -0 hlock $command --help
        assert_output --regexp "^Usage: hlock $command.*Example:.*hlock .*$command"
        # shellcheck disable=SC2086
        assert_equal "$(hlock help $command)" "$output"
    done
}

@test "--version prints the version" {
    run -0 hlock --version
    assert_output --regexp '^hlock [0-9]+\.[0-9]+\.[0-9]+$'
}

@test "bad commands, flags and operands are refused with the cause and what is accepted" {
    refused "Usage: hlock"
    refused "unknown command 'grab': expected one of run, lock" grab
    refused "unknown option '--jsn': expected one of --json" dump --jsn
    refused "unknown option '-z'" dump -z
    refused "option '--json' takes no value" dump --json=yes
    refused "option '--policy' needs a value" create --policy
    refused "option '-S' needs a value" -S
    refused "unexpected argument 'b'" dump a b
    refused "missing PATH" repaired
    refused "unexpected argument 'db'" repaired --all db
    refused "unknown action 'up': expected one of run, create, wait" sem up
    refused "missing the action: expected one of get, set" cell
    refused "unknown role 'boss': expected reader" worker boss db
    refused "two segments are named" -S "$HLOCK_SEGMENT" create "$HLOCK_SEGMENT-other"
}

@test "an option that comes too early is shown its place" {
    refused "option '-n' goes after 'run', as in 'hlock run -n ...'" -n run x true
    refused "option '--json' goes after 'dump'" --json dump
    refused "option '-j' goes after 'run', as in 'hlock sem run -j ...'" sem -j 4 run gpu true
    refused "option '-j' needs a word such as 'run' before it: hlock sem run [OPTION...] NAME" sem -j 4 true
    refused "option '-n' needs a word such as 'run' before it: hlock run [OPTION...] PATH" -n x true
    refused "unknown option '-Z'" -Z run x true
}

@test "check and metrics take the SEGMENT operand that create takes" {
    hlock create "$HLOCK_SEGMENT-other"
    run -0 hlock check "$HLOCK_SEGMENT-other"
    assert_output --partial "ok: segment $HLOCK_SEGMENT-other "
    run -0 hlock metrics "$HLOCK_SEGMENT-other"
    assert_output --partial "segment=\"$HLOCK_SEGMENT-other\""
    refused "two segments are named" -S "$HLOCK_SEGMENT" check "$HLOCK_SEGMENT-other"
}

@test "bad values are refused with the cause and what is accepted" {
    refused "bad policy 'lifo' for --policy: expected batch, fifo" create --policy lifo
    refused "bad duration '1,5s' for --patience: expected seconds" create --patience 1,5s
    refused "bad duration '1e'" repaired -w 1e db
    refused "bad duration 'e1'" repaired -w e1 db
    refused "bad duration '1e10'" repaired -w 1e10 db
    refused "bad duration '-1'" repaired -w -1 db
    refused "bad duration '9999999999'" sem wait -w 9999999999 gpu
    refused "bad number '0' for --owners: expected a whole number from 1 to 60000" create --owners 0
    refused "bad number '1e3' for --locks" create --locks 1e3
    refused "bad number '-1' for N" sem create gpu -1
    refused "bad number '2147483648' for N" sem create gpu 2147483648
    refused "bad number '1.5' for N" cell add count 1.5
    refused "bad number '0' for --processes" worker reader db --processes 0
    refused "bad permissions '680'" create --mode 680
    refused "bad permissions '0'" create --mode 0
    refused "bad permissions '4755'" create --mode 4755
    refused "unknown group 'no such group'" create --group 'no such group'
    refused ".." worker reader db/../etc
    refused "empty" repaired ""
    refused "NAME has 0 bytes" cell set "" 1
    refused "NAME has 256 bytes: expected 1 to 255" sem create "$(printf 'n%.0s' {1..256})" 1
    refused "a/b" create a/b
    refused "://" -S tcp://x dump
}

@test "an error shows the user's control characters escaped" {
    refused 'unknown command '\''a\x1b[2J\n\xc2\x9b\xffé'\' $'a\e[2J\n\xc2\x9b\xff\xc3\xa9'
}

@test "-S goes before the command, among its options or after its operands, and beats the environment" {
    local other=$HLOCK_SEGMENT-other
    hlock -S "$other" cell add n 1
    hlock cell --segment "$other" add n 1
    hlock cell add "--segment=$other" n 1
    run -0 hlock cell add n 1 -S"$other"
    assert_output 4
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "commands that inspect exit 66 on a missing segment, and do not make it" {
    local command
    for command in dump check destroy "cell get x" "sem value x" "sem resize x 1" "sem list" "cell list"; do
        # shellcheck disable=SC2086 # several words
        run -66 hlock $command
        assert_output --partial "$HLOCK_SEGMENT"
    done
    assert [ ! -e "/dev/shm/hlock.$HLOCK_SEGMENT" ]
}

@test "output that is lost gives exit 74, and never lands in the segment" {
    hlock cell set name value
    run -74 bash -c 'hlock dump >/dev/full'
    assert_output --partial "No space left on device"
    run -74 bash -c 'echo "lock W db" | hlock shell >&-'
    run -74 bash -c 'hlock shell <&-'
    run -1 bash -c 'hlock cell get absent 2>&-'
    assert_idle
}

# lost_abbreviations COMMAND SHORTEST:REST[=]: misuses each, so that the parser alone answers, and tells what it knows.
lost_abbreviations() {
    local word=--${2%:*} rest=${2#*:} misuse='=' expected='takes no value'
    [[ $rest != *= ]] || rest=${rest%=} misuse='' expected='needs a value'
    while true; do
        # shellcheck disable=SC2086 # an action is two words
        [[ $(hlock $1 "$word$misuse" 2>&1) == *"$expected"* ]] || echo "$1 $word"
        [[ $rest ]] || return 0
        word+=${rest:0:1} rest=${rest:1}
    done
}

@test "every released option and abbreviation is still known" {
    local command options option
    sed 1d "$BATS_TEST_DIRNAME/released-options.txt" | while IFS='|' read -r command options; do
        for option in $options; do
            lost_abbreviations "$command" "$option"
        done
    done >lost
    assert_equal "$(<lost)" ''
}
