# For programs that end by printing "name=count name=count ...".

# assert_some NAME...: each of those counts in $output is above zero, so the run did reach those cases.
assert_some() {
    local name
    for name; do
        assert_output --regexp "(^| )$name=[1-9]" || return
    done
}

# effort USUAL ON_POSTGRESQL: how much work a seeded test is to do.
effort() {
    on_postgresql && shift
    echo $(($1 * TEST_EFFORT))
}

# Seeded tests use TEST_SEED, and do TEST_EFFORT times their usual work.
: "${TEST_SEED:=1}"
: "${TEST_EFFORT:=1}"
