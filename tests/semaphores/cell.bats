#!/usr/bin/env bats
# Cells through the command.

load ../helpers

# add_fails VALUE AMOUNT CAUSE
add_fails() {
    hlock cell set n -- "$1"
    run -1 hlock cell add n "$2"
    assert_output --partial "$3"
    assert_equal "$(hlock cell get n)" "$1"
}

@test "set, get and remove, with a version for each change" {
    hlock cell set leader one
    hlock cell set leader 'web 2'
    assert_equal "$(hlock cell get leader)" 'web 2'
    assert_state '[.cells[] | [.name, .value, .version]] == [["leader", "web 2", 2]]'
    hlock cell remove leader
    run -1 hlock cell get leader
    assert_output --partial leader
    run -1 hlock cell remove leader
    assert_state '.cells == []'
}

@test "a value has 0 to 256 bytes, and a longer one changes nothing" {
    local longest
    longest=$(printf 'v%.0s' {1..256})
    hlock cell set v ""
    run -0 hlock cell get v
    assert_output ""
    hlock cell set v "$longest"
    run -64 hlock cell set v "${longest}x"
    assert_output --partial "at most 256"
    assert_equal "$(hlock cell get v)" "$longest"
}

@test "get gives a pipe the very bytes, and a terminal escaped ones" {
    need_command script
    hlock cell set v $'\e[2J\xff\n'
    cmp <(hlock cell get v) <(printf '\e[2J\xff\n\n')
    run -0 script --quiet --command 'hlock cell get v' /dev/null </dev/null
    assert_output $'\\x1b[2J\\xff\\n\r'
}

@test "add starts from 0, takes negative numbers, and reaches both ends of 64 bits" {
    assert_equal "$(hlock cell add n 5)" 5
    assert_equal "$(hlock cell add n -7)" -2
    assert_equal "$(hlock cell add n -9223372036854775806)" -9223372036854775808
    hlock cell set n 010
    assert_equal "$(hlock cell add n +9223372036854775797)" 9223372036854775807
}

@test "add changes nothing when the value is no number or the sum is past 64 bits" {
    local value
    for value in seven "" 1.5 "1 " 0x10 9223372036854775808; do
        add_fails "$value" 1 "not a whole number"
    done
    add_fails 9223372036854775807 1 overflow
    add_fails -9223372036854775808 -1 overflow
}

@test "concurrent additions lose nothing, and each sees a number of its own" {
    seq 200 | xargs -P 8 -I {} hlock cell add n 1 >sums
    assert_equal "$(sort -n sums)" "$(seq 200)"
    hlock check
}

@test "a full table names the option that enlarges it, and has room again after a removal" {
    hlock create --cells 1
    hlock cell set a 1
    run -71 hlock cell add b 1
    assert_output --partial --cells
    hlock cell remove a
    hlock cell set b 1
}

@test "list shows each cell, as text and as JSON" {
    hlock cell set leader $'web\n2'
    hlock cell add builds 5
    hlock cell add builds 2
    run -0 hlock cell list
    assert_output - <<'TEXT'
NAME    VERSION  VALUE
builds        2  7
leader        1  web\n2
TEXT
    assert_equal "$(hlock cell list --json | jq -c 'map([.name, .value])')" '[["builds","7"],["leader","web\n2"]]'
}
