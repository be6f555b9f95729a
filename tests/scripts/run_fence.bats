#!/usr/bin/env bats
# HLOCK_FENCE, and when a nested run passes it on.
# Also on PostgreSQL.
# shellcheck disable=SC2016 # the commands expand their own variables

load ../helpers
load ../helpers/runs

setup() {
    common_setup
    ! on_postgresql || hlock create --grace 1m
    printf '#!/bin/sh\necho "$HLOCK_FENCE" >>tokens\nexec "$@"\n' >note
    chmod +x note
}

# assert_ranks "RANK ..." HLOCK_ARGUMENT...: the tokens that ./note sees, in turn, with 1 for the least.
assert_ranks() {
    rm -f tokens
    hlock "${@:2}"
    assert_equal "${*:2}: $(jq -Rrs 'split("\n")[:-1] | unique as $all | map(. as $one | $all | index($one) + 1) | join(" ")' tokens)" \
        "${*:2}: $1"
}

@test "each run and sem run gets a greater token, whatever it finds in its environment" {
    local first second third
    first=$(hlock run a printenv HLOCK_FENCE)
    second=$(HLOCK_FENCE=1 HLOCK_OWNER=x HLOCK_FENCED='::,:x,1:x,1,99,1:x,1,6,1' hlock run -s b printenv HLOCK_FENCE)
    third=$(hlock sem run -j 1 gpu printenv HLOCK_FENCE)
    ((0 < first && first < second && second < third))
}

@test "a run under a covering lock passes its token on" {
    assert_ranks '1 1 1' run db ./note hlock run db ./note hlock run -s /db//orders/17 ./note
    assert_ranks '1 1' run -U db ./note hlock run -s db/orders ./note
    assert_ranks '1 1' run --also W:b a ./note hlock run --also R:a/1 b/1 ./note
    assert_ranks '1 1 1' run db ./note hlock sem run -j 1 gpu ./note hlock run db/1 ./note
    assert_ranks '1 2 1' run a ./note hlock run b ./note hlock run a/1 ./note
    assert_ranks '1 2 2' run a ./note hlock run b ./note hlock run --also W:b/1 a/1 ./note
}

@test "a run that takes more than is held around it gets a new token" {
    assert_ranks '1 2' run db ./note hlock run db2 ./note
    assert_ranks '1 2' run db/1 ./note hlock run db ./note
    assert_ranks '1 2' run -U db ./note hlock run db ./note
    assert_ranks '1 2' run -m IW db ./note hlock run db/1 ./note
    assert_ranks '1 2' run db ./note hlock run --also W:other db ./note
    assert_ranks '1 2' run -s db ./note env -u HLOCK_OWNER hlock run -s db ./note
}

@test "a run that has ended, or is of another segment, covers nothing" {
    hlock run db sh -c 'export -p >environment; exec ./note'
    sh -c '. ./environment; exec hlock run db ./note'
    hlock create --grace 1m "$HLOCK_SEGMENT-other" 2>/dev/null
    hlock run db ./note hlock run -S "$HLOCK_SEGMENT-other" db ./note
    assert_equal "$(sort -u tokens | wc -l)" 4
}
