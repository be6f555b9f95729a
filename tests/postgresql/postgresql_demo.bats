#!/usr/bin/env bats
# make demo-postgresql

load ../helpers

assert_demo_recovers() {
    mkdir scratch
    TMPDIR=$PWD/scratch run -0 "$ROOT/scripts/demo-postgresql.sh" "$BUILD"
    assert_output --regexp 'east: got TERM.*east: hlock run exited 76.*west: has the lock.*HLOCK_ABANDONED=1.*No locks'
    assert_equal "$(ls -A scratch)" ""
}

@test "the demo cuts one host's cable, and the other recovers" {
    PATH=$PATH:/usr/sbin:/sbin skip_unless 'needs network namespaces, with bridges and veth' \
        unshare --map-root-user --net --uts sh -c 'ip link add type bridge && ip link add type veth'
    assert_demo_recovers
    refute_output --partial 'cannot be had'
    assert_line --regexp 'held +W .* on east '
    assert_line --regexp 'waiting W .* on west '
}

@test "with no namespaces it does the same, and says what it uses instead" {
    mkdir bin
    ln -s /bin/false bin/unshare
    PATH=$PWD/bin:$PATH assert_demo_recovers
    assert_output --partial 'Network namespaces cannot be had here'
}
