# The Promela models of the classic algorithms: the repaired ones pass, and the printed ones fail as documented.

load ../helpers

# These searches are so small that compiling the verifier is most of the time.
export MODEL_CFLAGS=-O0

@test "model: intent, repaired, is safe" {
    check_model groups safety pass -DUPGRADERS=0
}

@test "model: upgrade, repaired, is safe" {
    check_model groups safety pass -DUPGRADERS=1
}

@test "model: upgrade2, repaired, is safe" {
    check_model groups safety pass -DUPGRADERS=2
}

@test "model: an upgrader that does not wait for its group is caught" {
    check_model groups safety counterexample -DPLANT_EAGER_UPGRADE
}

@test "model: Algorithm 5 as printed lets R and IW in together" {
    check_model groups_printed safety counterexample
    assert_output --partial 'assertion violated ((inside[1]==0)||(inside[2]==0))'
}

@test "model: the incrementor, repaired, is safe" {
    check_model incrementor safety pass
}

@test "model: an incrementor that does not compare the version is caught" {
    check_model incrementor safety counterexample -DPLANT_NO_RECHECK
    assert_output --partial '(latest+1)'
}

@test "model: the incrementor as printed loses an update" {
    check_model incrementor_printed safety counterexample -DONLY=LOST_UPDATE
    assert_output --partial '(latest+1)'
}

@test "model: the incrementor as printed tears a read" {
    check_model incrementor_printed safety counterexample -DONLY=TORN_READ
    assert_output --partial '(d1==d2)'
}

@test "model: the incrementor as printed goes ahead of a waiting writer" {
    check_model incrementor_printed safety counterexample -DONLY=WRITERS_FIRST
    assert_output --partial '(waiting[0]==0)'
}
