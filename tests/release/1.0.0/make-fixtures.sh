#!/usr/bin/env bash
# Made the segments and abi.xml.xz in this folder, on x86-64 with glibc. They stand for what 1.0.0 left in the field, so
# run it only to add one. source.tar.xz is `git archive` of that release's Makefile, mk/top.mk, lib, shm_layout and tools.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
export HLOCK_SEGMENT=fixture-$$ PATH=$work/build:$PATH
trap 'rm -rf "$work" "/dev/shm/hlock.$HLOCK_SEGMENT"' EXIT
cd "$work"

tar -xJf "$here/source.tar.xz"
make --silent CFLAGS="-O2 -g -fdebug-prefix-map=$work=."
cc -pthread -Ilib "$here/last_users.c" build/lib/*.o -Wl,--wrap=latch_release -o build/last_users

LONG=$(printf 'n%.0s' {1..255})

killed() {
    local status=0
    { "$@"; } 2>/dev/null || status=$?
    ((status == 137))
}

mark() {
    # shellcheck disable=SC2016
    killed hlock run "$1" sh -c 'kill -KILL $$'
}

# Marks that live locks crowd out of a table of 24 end up on the whole segment.
mark_whole_segment() {
    mark crowded-out
    printf 'lock R filler%s\n' {1..24} | hlock shell >/dev/null
}

fill() {
    hlock sem create removed 9
    hlock sem create pool 4
    hlock sem create signals 2
    hlock sem post signals 5
    hlock sem wait signals 3
    hlock sem create empty 0
    hlock sem create "$LONG" 2147483647
    hlock sem remove removed

    hlock cell set removed gone
    hlock cell set leader web-1
    hlock cell set leader web-2
    for _ in 1 2 3; do hlock cell add count 14 >/dev/null; done
    hlock cell set blank ''
    hlock cell set "$LONG" long
    hlock cell remove removed

    for path in db/orders/17 db/orders logs "long/$LONG/$LONG" mended; do mark "$path"; done
    hlock repaired mended
    hlock run db/users true
}

# keep NAME [ARGUMENT OF last_users]
keep() {
    fill
    killed last_users "${@:2}"
    xz -9e <"/dev/shm/hlock.$HLOCK_SEGMENT" >"$here/$1.segment.xz"
    hlock destroy
}

hlock create
keep default

hlock create --policy fifo --patience 0 --owners 7 --locks 100 --holds 50 --semaphores 5 --cells 6
keep custom

hlock create --policy writers --patience 25ms --owners 12 --locks 24 --holds 40 --semaphores 8 --cells 8
mark_whole_segment
keep all-marked

hlock create --owners 16 --locks 64 --holds 64 --semaphores 8 --cells 8
keep latched latch

abidw --no-corpus-path --no-comp-dir-path --no-show-locs --header-file lib/hlock.h --drop-private-types \
    --exported-interfaces-only build/libhlock.so | xz -9e >"$here/abi.xml.xz"
