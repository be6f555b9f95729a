#!/bin/sh
# dist.sh BUILD VERSION: packs the source, as it stands in the working tree, and prints the tarball's name.
set -eu
build=$1 name=hlock-$2

# What git tracks, and new files in the source's own folders. A tree that came from a tarball has no git to ask.
source_files() {
    if [ -e .git ] && git rev-parse 2>/dev/null; then
        git ls-files -z
        git ls-files -z --others --exclude-standard bindings examples docs lib mk scripts share shm_layout tests tools
    else
        find . \( -path ./.git -o -path ./build -o -samefile "$build" \) -prune -o ! -type d -printf '%P\0'
    fi
}

mkdir -p "$build"
trap 'rm -f "$build/$name.files"' EXIT
# A tracked file may have been removed since the last commit.
# shellcheck disable=SC2016
source_files | LC_ALL=C sort -z | xargs -0 sh -c 'for file; do [ ! -e "$file" ] || printf "%s\0" "$file"; done' sh \
    >"$build/$name.files"
tar --create --gzip --file "$build/$name.tar.gz" --owner=0 --group=0 --numeric-owner --mode=go=u-w \
    --transform "flags=rh;s,^,$name/," --null --files-from "$build/$name.files"
echo "$build/$name.tar.gz"
