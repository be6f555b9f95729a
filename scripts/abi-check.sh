#!/usr/bin/env bash
# Usage: abi-check.sh LIBRARY HEADER VERSION...
# Fails if a program built on one of those releases could tell the library, which needs debug information, from it.
# It may have more functions and enumerators, and more fields at the end of a struct that may grow.
set -euo pipefail

# Callers allocate the first three, and the last is part of other structs.
FIXED='hlock_value hlock_request hlock_completion hlock_parties'

: "${3:?usage: $0 LIBRARY HEADER VERSION...}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# abidiff's own rule for fields at the end also hides breaks in whatever such a struct points to. So the new fields are
# cut from the description, and the rest is compared with no exceptions.
without_new_fields() {
    awk -F "'" -v fixed=" $FIXED " '
        /<class-decl .* size-in-bits=/ { name = $2; fields = 0; grows = !index(fixed, " " name " ") }
        /<data-member / { fields++ }
        NR == FNR && /<class-decl .* size-in-bits=/ { bits[name] = $4 }
        NR == FNR { if (name) released[name] = fields }
        /<\/class-decl>/ { name = "" }
        NR == FNR { next }
        grows && name in bits && fields > released[name] { next }
        grows && name in bits && /<class-decl / && $4 > bits[name] + 0 { sub(/bits=.[0-9]+/, "bits=" FS bits[name]) }
        { print }' "$1" "$2"
}

abidw --no-show-locs --header-file "$2" --drop-private-types --exported-interfaces-only "$1" >"$work/whole"
if ! grep -q '<function-decl' "$work/whole"; then
    echo "$1 has no debug information, so its types cannot be compared" >&2
    exit 1
fi
for version in "${@:3}"; do
    xz -dc "$(dirname "$0")/../tests/release/$version/abi.xml.xz" >"$work/released"
    without_new_fields "$work/released" "$work/whole" >"$work/present"
    abidiff --no-default-suppression --no-architecture --no-added-syms "$work/released" "$work/present"
    echo "The binary interface of $version is kept."
done
