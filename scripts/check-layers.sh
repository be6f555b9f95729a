#!/usr/bin/env bash
# Usage: check-layers.sh [ROOT]
# Fails on an include that points upward or at a sibling, and on a cycle between modules. A module is NAME.c with NAME.h.
# A binding may include only its own files and the public header.
set -euo pipefail
cd "${1:-$(dirname "$0")/..}"

# From the top. The command and the bindings may use nothing of the library but its public header.
COMMAND_LAYERS='tools/main.c tools/commands tools/job tools/report tools/target tools/cli tools/text'
LIBRARY_LAYERS='lib/client lib/api lib/backends.c lib/postgresql lib/shm/calls lib/shm/inspect lib/shm/admin lib/shm/named lib/shm/locking lib/shm/owner lib/shm/arbiter lib/shm/table lib/shm/segment lib/base shm_layout'
PUBLIC_HEADER=lib/hlock.h
# Of the library, only lib/backends.c may look into a back end.
BACK_ENDS='lib/postgresql lib/shm'

mapfile -t sources < <(find lib shm_layout tools -name '*.[ch]' | LC_ALL=C sort)
mapfile -t binding_sources < <(find bindings -name '*.[ch]' -o -name '*.[ch]pp' -o -name '*.cc' | LC_ALL=C sort)

# includes FILE...
# Prints "FILE LINE INCLUDED" for each include of a file in the tree, looked for where the compiler would look.
includes() {
    local file line name folder
    grep -HnE '^\s*#\s*include\s*["<]' "$@" | sed -E 's/^([^:]*):([0-9]*):[^"<]*(.[^">]*).*/\1 \2 \3/' |
        while read -r file line name; do
            for folder in "${file%/*}" lib . bindings/*; do
                [[ -f $folder/${name:1} && ($name == '"'* || $folder != "${file%/*}") ]] || continue
                name=$folder/${name:1}
                [[ $name != *../* ]] || name=$(realpath --relative-to=. "$name")
                echo "$file $line ${name#./}"
                break
            done
        done
}

misplaced() {
    printf '%s\n' "${sources[@]}" "$1" |
        awk -v command="$COMMAND_LAYERS" -v library="$LIBRARY_LAYERS" -v public="$PUBLIC_HEADER" -v ends="$BACK_ENDS" '
        BEGIN { above = split(command, unused); count = split(command " " library " " public, layers) }
        function depth(file, i) {
            for (i = 1; i <= count; i++)
                if (index(file "/", layers[i] "/") == 1)
                    return i
        }
        function back_end(file, i, names) {
            for (i = split(ends, names); i; i--)
                if (index(file, names[i] "/") == 1)
                    return names[i]
        }
        NF == 1 && !depth($1) { print $1 ": is in no layer" }
        NF < 3 || !depth($1) { next }
        depth($3) < depth($1) { print $1 ":" $2 ": includes " $3 ", which is not in its layer or below it" }
        depth($1) > above && back_end($3) && back_end($3) != back_end($1) && $1 != "lib/backends.c" {
            print $1 ":" $2 ": includes " $3 ", but a back end is reached only through its table"
        }
        depth($1) <= above && depth($3) > above && $3 != public {
            print $1 ":" $2 ": includes " $3 ", but the command may use only " public
        }'
}

beyond_bindings() {
    includes "${binding_sources[@]}" | awk -v public="$PUBLIC_HEADER" '
        { split($1, parts, "/") }
        $3 != public && index($3, "bindings/" parts[2] "/") != 1 {
            print $1 ":" $2 ": includes " $3 ", but a binding may use only " public " and its own files"
        }'
}

cycles() {
    awk '{ sub(/\.[ch]$/, "", $1); sub(/\.[ch]$/, "", $3); print $1, $3 }' <<<"$1" | { LC_ALL=C tsort 2>&1 >/dev/null || true; } |
        sed 's/.*input contains a loop:/these modules include each other in a cycle:/; s/^tsort:/   /'
}

edges=$(includes "${sources[@]}")
faults=$(misplaced "$edges" && cycles "$edges" && beyond_bindings)
if [[ $faults ]]; then
    echo "$faults" >&2
    exit 1
fi
