#!/bin/sh
# dist.sh BUILD VERSION: packs the source, as it stands in the working tree, and prints the tarball's name.
set -eu
build=$1 name=hlock-$2

# A tree that came from a tarball has no git to ask.
source_files() {
    if [ -e .git ]; then
        git ls-files -z
    else
        find . \( -path ./build -o -samefile "$build" \) -prune -o ! -type d -printf '%P\0' | LC_ALL=C sort -z
    fi
}

mkdir -p "$build"
trap 'rm -f "$build/$name.files"' EXIT
source_files >"$build/$name.files"
tar --create --gzip --file "$build/$name.tar.gz" --owner=0 --group=0 --numeric-owner --mode=go=u-w \
    --transform "flags=rh;s,^,$name/," --null --files-from "$build/$name.files"
echo "$build/$name.tar.gz"
