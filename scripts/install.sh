#!/bin/sh
# install.sh install|uninstall BUILD VERSION: one list of files serves both. See mk/install.mk for the variables.
set -eu
action=$1 build=$2 version=$3

# hlock.pc is read from anywhere, and not every shell expands the tilde in PREFIX=~/.local.
absolute() {
    case $1 in
    \~ | \~/*) printf '%s\n' "$HOME${1#\~}" ;;
    /* | '') printf '%s\n' "${1%/}" ;;
    *) realpath -ms -- "$1" ;;
    esac
}

stage=$(absolute "${DESTDIR:-}")
prefix=$(absolute "${PREFIX-/usr/local}")
bindir=$(absolute "${BINDIR:-$prefix/bin}")
includedir=$(absolute "${INCLUDEDIR:-$prefix/include}")
libdir=$(absolute "${LIBDIR:-$prefix/lib}")
datadir=$(absolute "${DATADIR:-$prefix/share}")
mandir=$(absolute "${MANDIR:-$datadir/man}")
soname=libhlock.so.${version%%.*}

# place MODE SOURCE TARGET
place() {
    if [ "$action" = uninstall ]; then
        rm -f "$stage$3"
    elif ! install -D -m "$1" "$2" "$stage$3"; then
        echo "hlock: cannot install there; use sudo, or a folder of your own: make install PREFIX=~/.local" >&2
        exit 1
    fi
}

# link NAME TARGET: NAME is in the same folder.
link() {
    rm -f "$stage$2"
    [ "$action" = uninstall ] || ln -s "$1" "$stage$2"
}

# pkg_config_path PATH: escaped, and in terms of ${prefix} where it can be, so that the tree can be moved.
# shellcheck disable=SC2016 # ${prefix} is for pkg-config to expand
pkg_config_path() {
    case $1 in
    "$prefix"/*) printf '${prefix}' && set -- "${1#"$prefix"}" ;;
    esac
    printf '%s\n' "$1" | sed "s/[[:blank:]\\\\#\"']/\\\\&/g"
}

# It has no run path: --static would pass that on, and a -static-pie program that has one crashes as it starts.
pkg_config_file() {
    cat <<EOF
prefix=$(pkg_config_path "$prefix")
includedir=$(pkg_config_path "$includedir")
libdir=$(pkg_config_path "$libdir")

Name: hlock
Description: Crash-safe hierarchical locks, semaphores and cells for independent processes
Version: $version
Cflags: -I\${includedir}
Libs: -L\${libdir} -lhlock
Libs.private: -pthread -lrt -ldl
EOF
}

# cmake_file TEMPLATE
cmake_file() {
    to_headers=$(realpath -ms --relative-to="$libdir/cmake/hlock" -- "$includedir" | sed 's/[\\&|]/\\&/g')
    sed "s|@VERSION@|$version|; s|@MAJOR@|${version%%.*}|; s|@TO_HEADERS@|$to_headers|" "$1"
}

loader_finds_it() {
    case $libdir in
    /lib* | /usr/lib*) ;;
    *) /sbin/ldconfig -p 2>/dev/null | grep -qF "=> $libdir/$soname" ;;
    esac
}

# The calls that a page's NAME section lists.
names_in() {
    sed -n '/^\.SH NAME/,/\\-/p' "$1" | grep -o 'hlock_[a-z_]*'
}

place 755 "$build/hlock" "$bindir/hlock"
place 644 lib/hlock.h "$includedir/hlock.h"
place 644 "$build/libhlock.a" "$libdir/libhlock.a"
place 644 "$build/libhlock.so.$version" "$libdir/libhlock.so.$version"
link "libhlock.so.$version" "$libdir/$soname"
link "$soname" "$libdir/libhlock.so"

generated=$(mktemp)
trap 'rm -f "$generated"' EXIT
pkg_config_file >"$generated"
place 644 "$generated" "$libdir/pkgconfig/hlock.pc"

for header in bindings/cpp/hlock.hpp bindings/cpp/hlock/*.hpp; do
    place 644 "$header" "$includedir/${header#bindings/cpp/}"
done
for file in hlock-config.cmake hlock-config-version.cmake; do
    cmake_file "bindings/cpp/cmake/$file.in" >"$generated"
    place 644 "$generated" "$libdir/cmake/hlock/$file"
done
[ "$action" = install ] || rmdir "$stage$includedir/hlock" "$stage$libdir/cmake/hlock" 2>/dev/null || true

place 644 share/bash-completion/completions/hlock "$datadir/bash-completion/completions/hlock"
place 644 docs/man/hlock.1 "$mandir/man1/hlock.1"
for source in docs/man/*.3; do
    page=${source##*/}
    place 644 "$source" "$mandir/man3/$page"
    for name in $(names_in "$source"); do
        [ "$name.3" = "$page" ] || link "$page" "$mandir/man3/$name.3"
    done
done

case $stage$libdir in
/lib* | /usr/lib* | /usr/local/lib*) [ -n "$stage" ] || [ "$(id -u)" != 0 ] || ldconfig || true ;;
esac
echo "${action}ed hlock $version in $stage$prefix"
if [ "$action" = install ] && [ -z "$stage" ] && ! loader_finds_it; then
    echo "The loader may not look in $libdir, so link programs with: -Wl,-rpath,'$libdir'"
fi
