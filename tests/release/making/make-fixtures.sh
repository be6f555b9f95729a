#!/usr/bin/env bash
# Usage: make-fixtures.sh VERSION
# Made the segments and abi.xml.xz in ../VERSION, on x86-64 with glibc. They stand for what that release left in the
# field, so run it only to add one. source.tar.xz is `git archive` of what the release needs to build its library, its
# command and its bindings.
set -euo pipefail
version=$1
here=$(cd "$(dirname "$0")" && pwd)
fixtures=$here/../$version
work=$(mktemp -d)
export HLOCK_SEGMENT=fixture-$$ PATH=$work/$version/build:$PATH
file=/dev/shm/hlock.$HLOCK_SEGMENT
trap 'rm -rf "$work" "$file"' EXIT

# build VERSION
build() {
    mkdir "$work/$1"
    tar -xJf "$here/../$1/source.tar.xz" -C "$work/$1"
    make --silent -C "$work/$1" CFLAGS="-O2 -g -fdebug-prefix-map=$work/$1=."
}

killed() {
    local status=0
    { "$@"; } 2>/dev/null || status=$?
    ((status == 137))
}

# Marks that live locks crowd out of a table of 24 end up on the whole segment.
mark_whole_segment() {
    # shellcheck disable=SC2016
    killed hlock run crowded-out sh -c 'kill -KILL $$'
    printf 'lock R filler%s\n' {1..24} | hlock shell >/dev/null
}

# keep NAME [ARGUMENT OF last_users]
keep() {
    killed last_users "${@:2}"
    if [[ $version == 1.0.0 ]]; then
        xz -9e <"$file" >"$fixtures/$1.segment.xz"
    else
        # The count of fencing tokens starts from the clock. This one is ahead of any, so that only keeping it will do.
        printf '\x2a\0\0\0\0\0\0\x70' | dd of="$file" bs=1 seek=1320 conv=notrunc status=none
        tar --create --sparse --owner=0 --group=0 --numeric-owner --transform 's/.*/segment/' -C /dev/shm "${file##*/}" |
            xz -9e >"$fixtures/$1.tar.xz"
    fi
    hlock destroy
}

# Every table grows, and the contents lie beyond the room that it started with.
fill_grown() {
    local i
    for i in {1..600}; do hlock sem create "filler$i" 1 && hlock cell set "filler$i" 1; done
    printf 'lock R filler/%s\n' {1..5000} | hlock shell >/dev/null
    "$here/fill.sh" hlock
    for i in {1..600}; do hlock sem remove "filler$i" && hlock cell remove "filler$i"; done
}

build "$version"
cd "$work/$version"
find build/lib -name '*.o' -exec cc -pthread -Ilib -Wl,--wrap=latch_release -o build/last_users "$here/last_users.c" {} +

hlock create
"$here/fill.sh" hlock
keep default

hlock create --policy fifo --patience 0 --owners 7 --locks 100 --holds 50 --semaphores 5 --cells 6
"$here/fill.sh" hlock
keep custom

hlock create --policy writers --patience 25ms --owners 12 --locks 24 --holds 40 --semaphores 8 --cells 8
mark_whole_segment
"$here/fill.sh" hlock
keep all-marked

hlock create --owners 16 --locks 64 --holds 64 --semaphores 8 --cells 8
"$here/fill.sh" hlock
keep latched latch

if [[ $version != 1.0.0 ]]; then
    hlock create
    fill_grown
    keep grown

    build 1.0.0
    "$here/fill.sh" "$work/1.0.0/build/hlock"
    keep migrated
fi

abidw --no-corpus-path --no-comp-dir-path --no-show-locs --header-file lib/hlock.h --drop-private-types \
    --exported-interfaces-only build/libhlock.so | xz -9e >"$fixtures/abi.xml.xz"
