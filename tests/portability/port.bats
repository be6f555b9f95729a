#!/usr/bin/env bats
# What holds for every port. Only `make portability` runs the suites of this folder.

load ../helpers

@test "the command is built for what the port's name says" {
    run -0 readelf --wide --file-header --program-headers --dyn-syms --string-dump=.comment "$PORT_BUILD/hlock"
    case $PORT in
    musl) assert_output --partial ld-musl ;;
    glibc-2.28) assert_output --partial @GLIBC_2.28 ;;
    arm64) assert_output --partial AArch64 ;;
    32-bit) assert_output --regexp 'ELF32.* clock_gettime@' ;;
    time64) assert_output --regexp 'ELF32.* __clock_gettime64@' ;;
    lto-gcc) assert_regex "$(readelf --wide --sections "$PORT_BUILD/tools/main.o")" gnu.lto_ ;;
    lto-clang) assert_equal "$(head -c 2 "$PORT_BUILD/tools/main.o")" BC ;;
    static) refute_output --partial INTERP ;;
    *) fail "nothing is known of the port '$PORT'" ;;
    esac
}

# defined_in FILE SYMBOL_TABLE
defined_in() {
    readelf --wide "$2" "$1" | awk '$5 ~ /GLOBAL|WEAK/ && $7 ~ /^[0-9]+$/ && $8 !~ /^_/ { sub(/@.*/, "", $8); print $8 }' | sort
}

@test "both libraries export what the usual build does" {
    local usual
    usual=$(defined_in "$USUAL_BUILD/libhlock.so" --dyn-syms)
    assert_regex "$usual" hlock_lock
    assert_equal "$(defined_in "$PORT_BUILD/libhlock.so" --dyn-syms)" "$usual"
    assert_equal "$(defined_in "$PORT_BUILD/libhlock.a" --syms)" "$usual"
}

@test "a segment of the usual build is shared, or refused where the word size or sem_t differs" {
    open_shell usual "$USUAL_BUILD/hlock" shell --label usual
    ask usual 'lock W db' ok
    case $PORT in
    musl | 32-bit | time64) run -66 hlock run -n db true ;;
    *)
        run -1 hlock run -n db true
        assert_output --partial usual
        kill_shell usual
        run -0 hlock run -n db printenv HLOCK_ABANDONED
        assert_line 1
        ;;
    esac
}
