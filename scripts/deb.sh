#!/bin/sh
# deb.sh BUILD VERSION: packs what has been built as a Debian package, and prints its name. It needs no root.
# DEBFULLNAME and DEBEMAIL, if set, name the package's maintainer.
set -eu
umask 022
build=$1 version=$2

for tool in dpkg-deb dpkg-shlibdeps; do
    if ! command -v $tool >/dev/null; then
        echo "hlock: make deb needs $tool; on Debian or Ubuntu: apt-get install dpkg-dev" >&2
        exit 1
    fi
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/hlock
architecture=$(dpkg --print-architecture)
package=$build/hlock_${version}_$architecture.deb
# A maintainer must have an address. One under .invalid says that there is none.
maintainer="${DEBFULLNAME:-The hlock project} <${DEBEMAIL:-nobody@hlock.invalid}>"

write_documents() {
    documents=$root/usr/share/doc/hlock
    mkdir -p "$documents"
    echo 'No licence has been chosen for hlock yet, and this package grants none.' >"$documents/copyright"
    gzip -9n >"$documents/changelog.gz" <<EOF
hlock ($version) unstable; urgency=medium

  * Packed from the source of hlock $version.

 -- $maintainer  $(date -R -u -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
EOF
}

compress_man_pages() {
    find "$root/usr/share/man" -type f -exec gzip -9n {} +
    for page in "$root"/usr/share/man/man3/*.3; do
        ln -s "$(readlink "$page").gz" "$page.gz"
        rm "$page"
    done
}

# dpkg-shlibdeps expects to stand in a source package.
dependencies() {
    cd "$work"
    touch debian/control
    found=$(dpkg-shlibdeps --warnings=0 -O "$root/usr/bin/hlock" "$root/usr/lib/libhlock.so.$version") || exit
    echo "${found#shlibs:Depends=}"
}

DESTDIR=$root PREFIX=/usr BINDIR='' INCLUDEDIR='' LIBDIR='' DATADIR='' MANDIR='' \
    scripts/install.sh install "$build" "$version" >/dev/null
"${STRIP:-strip}" --strip-unneeded "$root/usr/bin/hlock" "$root/usr/lib/libhlock.so.$version"
"${STRIP:-strip}" --strip-debug "$root/usr/lib/libhlock.a"
compress_man_pages
write_documents

mkdir "$root/DEBIAN"
depends=$(dependencies)
cat >"$root/DEBIAN/control" <<EOF
Package: hlock
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: $depends
Suggests: bash-completion, gnuplot-nox
Section: utils
Priority: optional
Description: crash-safe hierarchical locks for independent processes
 Processes lock paths such as db/orders/17 for reading, upgrading or writing,
 through shared memory and with no daemon, and carry on when one is killed.
 This package has the command, the C library, its C and C++ headers and the
 manual pages.
EOF
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
echo "libhlock ${version%%.*} hlock (>= $version)" >"$root/DEBIAN/shlibs"
(cd "$root" && find usr -type f -exec md5sum {} + | LC_ALL=C sort -k 2 >DEBIAN/md5sums)

dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
