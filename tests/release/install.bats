#!/usr/bin/env bats
# `make install`, `make dist` and `make deb`, tried as a new user would. The tests that need a checkout which they can
# remove share one build, unoptimised to save time.
# shellcheck disable=SC2016 # the shells that are started expand their own variables

load ../helpers

# make_in FOLDER ARGUMENT...: with none of the settings of the make that runs the tests.
make_in() {
    env -u MAKEFLAGS -u MAKELEVEL -u BUILD -u CC -u CFLAGS -u CPPFLAGS -u LDFLAGS -u PREFIX -u DESTDIR \
        -u BINDIR -u INCLUDEDIR -u LIBDIR -u DATADIR -u MANDIR \
        make --silent --no-print-directory -j 2 -C "$1" CFLAGS=-O0 "${@:2}"
}

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    export INSTALLED="$PWD/a prefix" SOURCE=$PWD/source
    TARBALL=$(make_in "$ROOT" dist BUILD="$PWD/dist")
    export TARBALL
    mkdir source
    tar -xzf "$TARBALL" -C source --strip-components 1
    printf '#!/bin/sh\necho "$*" >>"%s/compiled"\nexec cc "$@"\n' "$PWD" >logging-cc
    chmod +x logging-cc
    (umask 077 && make_in source install PREFIX="$INSTALLED" CC="$PWD/logging-cc" LDFLAGS=-Wl,-O1)
}

# assert_works PREFIX
assert_works() {
    env -u LD_LIBRARY_PATH "$1/bin/hlock" worker mixed db --processes 2 --count 5 --hold 0
    run -0 env -u LD_LIBRARY_PATH "$1/bin/hlock" run db/orders "$1/bin/hlock" dump
    assert_output --partial orders
}

# build_example MARKDOWN [-static|-static-pie]: builds its first C block against the installed copy, as ./example.
build_example() {
    awk '/^```$/ && inside { exit } inside { print } /^```c$/ { inside = 1 }' "$1" >example.c
    PKG_CONFIG_PATH=$INSTALLED/lib/pkgconfig pkg-config --cflags --libs ${2:+--static} hlock |
        xargs cc -Wall -Wextra -Werror "${2:--Wl,-rpath,$INSTALLED/lib}" -o example example.c
}

# build_with_cmake PREFIX LANGUAGE EXAMPLE [VERSION]: builds one of examples/ as out/example.
build_with_cmake() {
    rm -rf out
    cat >CMakeLists.txt <<EOF
cmake_minimum_required(VERSION 3.10)
project(example $2)
set(CMAKE_CXX_STANDARD 11)
find_package(hlock ${4:-} REQUIRED)
find_package(hlock REQUIRED)
add_executable(example "$ROOT/examples/$3")
target_link_libraries(example hlock::hlock)
EOF
    env -u CC -u CXX -u CFLAGS -u CXXFLAGS -u LDFLAGS cmake -B out -DCMAKE_PREFIX_PATH="$1" && cmake --build out
}

exported_calls() {
    nm --dynamic --defined-only --format=just-symbols "$INSTALLED/lib/libhlock.so" | sed 's/@.*//' |
        grep -v '^HLOCK_[0-9]' | sort
}

declared_calls() {
    cc -E -P "$INSTALLED/include/hlock.h" | grep -v ^typedef | grep -o 'hlock_[a-z_]*(' | tr -d '(' | sort
}

@test "the files are in place, readable by all under any umask, and built with the caller's tools" {
    cd "$INSTALLED"
    local version
    version=$(bin/hlock --version | cut -d ' ' -f 2)
    assert_equal "$(find . ! -type d ! -path '*/man3/*' ! -path './include/hlock/*' -printf '%P\n' | LC_ALL=C sort | xargs)" \
        "bin/hlock include/hlock.h include/hlock.hpp lib/cmake/hlock/hlock-config-version.cmake \
lib/cmake/hlock/hlock-config.cmake lib/libhlock.a lib/libhlock.so lib/libhlock.so.${version%%.*} \
lib/libhlock.so.$version lib/pkgconfig/hlock.pc share/bash-completion/completions/hlock share/man/man1/hlock.1"
    assert_equal "$(find . ! -perm -o=r -o -xtype l)" ''
    assert_equal "$(PKG_CONFIG_PATH=lib/pkgconfig pkg-config --modversion hlock)" "$version"
    assert_regex "$(readelf -d lib/libhlock.so)" "soname: \\[libhlock.so.${version%%.*}\\]"
    assert_equal "$(grep -c -e '-O0 .*-Wl,-O1 ' "$BATS_FILE_TMPDIR/compiled")" 2
    refute grep -q -e -Werror "$BATS_FILE_TMPDIR/compiled"
}

@test "both libraries export the calls of the header and nothing else" {
    assert_regex "$(declared_calls)" hlock_lock_all
    assert_equal "$(exported_calls)" "$(declared_calls)"
    assert_equal "$(nm --extern-only --defined-only --format=just-symbols "$INSTALLED/lib/libhlock.a" |
        grep -v -e : -e '^$' -e '^__' | sort)" "$(declared_calls)"
}

@test "the header stands alone, as C11 and as C++" {
    printf '#include <hlock.h>\n#include <hlock.h>\nint main(void) { return !hlock_mode_name(HLOCK_W); }\n' >alone.c
    local compiler
    for compiler in 'cc -std=c11' 'c++ -x c++ -std=c++11'; do
        $compiler -pedantic -Wall -Wextra -Werror -I "$INSTALLED/include" alone.c -L "$INSTALLED/lib" -lhlock -o alone
        LD_LIBRARY_PATH=$INSTALLED/lib ./alone
    done
}

@test "the README's example builds with pkg-config and runs, shared and static" {
    build_example "$ROOT/README.md"
    assert_regex "$(ldd example)" "$INSTALLED/lib/libhlock"
    env -u LD_LIBRARY_PATH ./example
    build_example "$ROOT/README.md" -static
    ./example
    build_example "$ROOT/README.md" -static-pie
    assert_regex "$(readelf -h example)" 'Type: +DYN'
    ./example
    assert_idle
}

@test "CMake finds a copy that has been moved, and builds C++ against it" {
    make_in "$SOURCE" install PREFIX="$PWD/first" INCLUDEDIR="$PWD/first/C & C++"
    mv first 'a new place'
    build_with_cmake "$PWD/a new place" CXX counter.cpp 1.0
    assert_regex "$(env -u LD_LIBRARY_PATH ldd out/example)" 'a new place/lib/libhlock'
    run -0 env -u LD_LIBRARY_PATH out/example count
    assert_output 1
}

@test "CMake serves a project in C, through a linked lib folder, and only in a version that fits" {
    mkdir linked
    ln -s "$INSTALLED/lib" linked/lib
    build_with_cmake "$PWD/linked" C epoll_server.c 1...99
    run -64 out/example
    local version
    for version in 0.9 1.99 '0...<1'; do
        run -1 build_with_cmake "$INSTALLED" NONE epoll_server.c "$version"
        assert_output --partial 'considered but not accepted'
    done
}

@test "the programs of docs/cpp.md and docs/event-loops.md build and run" {
    build_example "$ROOT/docs/event-loops.md"
    run -0 ./example
    assert_output 'locked'
    awk '/^```$/ && inside { exit } inside { print } /^```cpp$/ { inside = 1 }' "$ROOT/docs/cpp.md" >tour.cpp
    c++ -std=c++17 -pthread -Wall -Wextra -Werror -I "$INSTALLED/include" tour.cpp "$INSTALLED/lib/libhlock.a" -o tour
    run -137 hlock run db/orders/17 sh -c 'kill -KILL $$'
    run -0 ./tour
    assert_output $'the last writer died: repairing\ntraining on GPU 0\nleader: web-2'
    assert_idle
}

@test "C++ libraries that hide their symbols give a thread one owner between them" {
    local flags=(-std=c++17 -pthread -I "$INSTALLED/include" -L "$INSTALLED/lib" -fvisibility=hidden)
    c++ "${flags[@]}" -fPIC -shared -x c++ -o libone.so - -lhlock <<'EOF'
#include <hlock.hpp>
extern "C" __attribute__((visibility("default"))) bool take() { return hlock::mutex("row").try_lock(); }
EOF
    c++ "${flags[@]}" -x c++ -o both - -L . -lone -lhlock <<'EOF'
#include <hlock.hpp>
extern "C" bool take();
int main() { hlock::mutex row("row"); row.lock(); if (!take()) return 1; row.unlock(); row.unlock(); }
EOF
    LD_LIBRARY_PATH=$PWD:$INSTALLED/lib ./both
    assert_idle
}

@test "a C++ plug-in shares its host's locks, and may be unloaded before the thread that used it ends" {
    local flags=(-std=c++17 -pthread -I "$INSTALLED/include" -L "$INSTALLED/lib")
    c++ "${flags[@]}" -fPIC -shared -x c++ -o plugin.so - -lhlock <<'EOF'
#include <hlock.hpp>
extern "C" bool take() { return hlock::mutex("row").try_lock(); }
EOF
    c++ "${flags[@]}" -x c++ -o host - -lhlock -ldl <<'EOF'
#include <dlfcn.h>
#include <hlock.hpp>
#include <thread>
int main() {
    std::thread([] {
        hlock::mutex row("row");
        row.lock();
        void *plugin = dlopen("./plugin.so", RTLD_NOW);
        if (!reinterpret_cast<bool (*)()>(dlsym(plugin, "take"))()) std::exit(1);
        dlclose(plugin);
        row.unlock();
        row.unlock();
    }).join();
}
EOF
    LD_LIBRARY_PATH=$INSTALLED/lib ./host
    assert_idle
}

@test "ThreadSanitizer sees no race under an hlock::mutex, though the library was built without it" {
    echo 'int main() {}' >empty.cpp
    skip_unless "needs ThreadSanitizer" sh -c 'c++ -fsanitize=thread empty.cpp -o empty && ./empty'
    c++ -std=c++17 -pthread -fsanitize=thread -I "$INSTALLED/include" -x c++ -o guarded - -L "$INSTALLED/lib" -lhlock <<'EOF'
#include <hlock.hpp>
#include <thread>
hlock::mutex row("row");
int turn;
void play(int parity) { for (bool on = true; on; row.unlock()) { row.lock(); turn += turn % 2 == parity; on = turn < 20; } }
int main() { std::thread other(play, 1); play(0); other.join(); }
EOF
    LD_LIBRARY_PATH=$INSTALLED/lib ./guarded
}

@test "installing where the loader does not look says how to link" {
    run -0 make_in "$SOURCE" install PREFIX="$PWD/prefix"
    assert_output --partial "-Wl,-rpath,'$PWD/prefix/lib'"
}

@test "the program on clients and holders in docs/library.md joins the run around it" {
    sed -n '/^## Clients and holders/,$p' "$ROOT/docs/library.md" >section.md
    build_example section.md
    run -0 hlock run db ./example
    assert_output locked
    run -1 hlock run db env -u HLOCK_OWNER ./example
    assert_idle
}

@test "the tour of docs/library.md builds, runs and repairs" {
    build_example "$ROOT/docs/library.md"
    run -137 hlock run db/orders/17 sh -c 'kill -KILL $$'
    run -0 ./example
    assert_line "the last writer died: repairing"
    assert_line "in use: accounts/7"
    assert_line "leader: web-2"
    assert_idle
}

@test "every call has a manual page, whose synopsis agrees with the header" {
    need_command groff
    local name page
    for name in $(exported_calls); do
        assert grep -Eq "^\\.BI? .*[ *]$name\\(" "$INSTALLED/share/man/man3/$name.3"
    done
    for page in "$ROOT"/docs/man/*.3; do
        groff -t -man -Tascii -P-cbou "$page" | sed -n '/^SYNOPSIS/,/^DESCRIPTION/{/^ /p}' | grep -v pkg-config
    done >synopses.c
    cc -std=c11 -Werror -fsyntax-only -I "$INSTALLED/include" synopses.c
}

@test "the manual pages typeset cleanly" {
    need_command groff
    run -0 groff -t -man -ww -z -Tutf8 "$ROOT"/docs/man/*
    assert_output ''
}

@test "DESTDIR stages the files, and uninstall removes those and no others" {
    local folders=(DESTDIR="$PWD/stage" PREFIX=/usr LIBDIR=/usr/lib64)
    mkdir -p stage/usr/share/man/man3
    touch stage/usr/share/man/man3/hlock_other.3
    make_in "$SOURCE" install "${folders[@]}"
    run -0 cat stage/usr/lib64/pkgconfig/hlock.pc
    assert_line prefix=/usr
    refute_output --regexp 'stage|rpath'
    make_in "$SOURCE" uninstall "${folders[@]}"
    assert_equal "$(find stage ! -type d)" stage/usr/share/man/man3/hlock_other.3
}

@test "a copy installed from the tarball works with the source gone, and can pack the same tarball" {
    assert_equal "$(tar -tzf "$(make_in "$SOURCE" dist BUILD="$PWD/again")" | sort)" "$(tar -tzf "$TARBALL" | sort)"
    cp -a "$SOURCE" source
    make_in source install PREFIX=../prefix
    rm -r source
    assert grep -qx "prefix=$(pwd -P)/prefix" prefix/lib/pkgconfig/hlock.pc
    assert_works prefix
}

@test "a copy installed from a git clone works with the clone gone" {
    skip_unless "needs a git checkout" test -e "$ROOT/.git"
    git clone --quiet --depth 1 "file://$ROOT" clone
    make_in clone install PREFIX="$PWD/prefix"
    assert_equal "$(git -C clone status --porcelain)" ''
    rm -rf clone
    assert_works prefix
}

@test "the Debian package works with the source gone" {
    need_command dpkg-deb dpkg-shlibdeps
    cp -a "$SOURCE" source
    mv "source/$(make_in source deb)" hlock.deb
    rm -r source
    assert_regex "$(dpkg-deb --field hlock.deb Depends)" '^libc6 \(>= '
    assert_equal "$(dpkg-deb --contents hlock.deb | awk '{ print $2 }' | sort -u)" root/root
    dpkg-deb --raw-extract hlock.deb root
    (cd root && md5sum --quiet --check DEBIAN/md5sums)
    assert_equal "$(find root -xtype l)" ''
    assert_regex "$(zcat root/usr/share/man/man3/hlock_unlock.3.gz)" hlock_unlock
    assert grep -q 'No licence has been chosen' root/usr/share/doc/hlock/copyright
    assert_works root/usr
    build_with_cmake "$PWD/root/usr" CXX counter.cpp
    out/example count
}
