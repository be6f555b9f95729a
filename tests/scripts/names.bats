#!/usr/bin/env bats
# --file and --literal, on each command that takes a PATH.
# shellcheck disable=SC2016 # the scripts expand their own variables

load ../helpers
load ../helpers/runs
load ../helpers/sections

# try_lock ARGUMENT...: as an owner that is no relation.
try_lock() {
    sh -c 'exec 9</dev/null; hlock lock -q -n "$@" && hlock unlock 9' sh 9 "$@"
}

@test "--file gives every spelling one lock in lock, unlock, dump and repaired" {
    mkdir data && ln -s data link
    start_script ann
    script_runs ann 0 'hlock lock --file 9 link/../data/a && hlock lock --file 9 data/b && hlock lock 9 other'
    run -1 hlock run -n --file data true
    run -0 hlock dump --file link/a
    assert_line --regexp '/data/a$'
    refute_output --regexp 'data/b|other'
    script_runs ann 0 'hlock unlock --file 9 link/b; hlock unlock 9 other; exec 9<&-'
    wait_until_free --file data
    assert_marks "$(realpath data/a | cut -c2-)"
    hlock repaired --file ./link/a
    assert_idle
}

@test "--literal has no hierarchy, and meets neither other texts nor ordinary paths" {
    start_script ann
    script_runs ann 0 'hlock lock --literal 9 a/b && hlock lock --literal 9 ..'
    run -1 try_lock --literal a/b
    run -1 try_lock --literal ..
    for text in a a/b/c a//b /a/b a/b/ a/./b a%2Fb A/b . / $'a/b\n' $'\xff'; do
        try_lock --literal "$text"
    done
    try_lock a/b
    try_lock a%2Fb
}

@test "--literal takes any length, and long texts differ by their SHA-256" {
    # Around the end of a component, and of the hash's blocks.
    for length in 247 248 311 312 319 320 100000; do
        text=$(head -c "$length" /dev/zero | tr '\0' x)
        run -0 sh -c 'exec 9</dev/null; hlock lock --literal 9 "$0" && hlock dump --json && hlock unlock 9' "$text"
        expected=literal:${text:0:181}%~$(printf %s "$text" | sha256sum | cut -c-64)
        ((length > 247)) || expected=literal:$text
        assert_equal "$(jq -r '.locks[].path' <<<"$output")" "$expected"
    done
}

@test "dump shows a literal as it was typed, and repaired clears its mark" {
    url='https://example.org/a%20b?c=../d'
    sh -c 'exec 9</dev/null; hlock lock --literal 9 "$0" && hlock lock -s 9 other' "$url"
    wait_until has_keepers 0
    run -0 hlock dump --literal "$url"
    assert_line --partial "$url [literal]  [abandoned"
    assert_state '[.locks[].literal] == [$url]' --arg url "$url"
    hlock repaired --literal "$url"
    assert_idle
}

@test "an empty literal, and --literal with --file, are refused" {
    run -64 hlock repaired --literal ''
    assert_output --partial 'the path is empty'
    run -64 hlock dump --literal --file x
    assert_output --partial '--literal cannot go with --file'
    run -64 hlock dump --file
    assert_output --partial 'missing PATH'
}

@test "a repair below a mark says that the mark stays, and what to type" {
    run -137 hlock run data -c 'kill -KILL $$'
    run -0 hlock repaired data/orders
    assert_output --regexp "on 'data'.*: hlock repaired data$"
    run -0 --separate-stderr hlock shell <<<$'lock W data/orders\nrepaired data/orders'
    assert_line --index 0 --regexp "^abandoned .*mark on 'data'"
    assert_line --index 1 ok
    # shellcheck disable=SC2154 # set by run
    assert_regex "$stderr" "hlock repaired data$"
    run -0 hlock repaired data
    assert_output ''
}
