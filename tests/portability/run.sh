#!/usr/bin/env bash
# Usage: [EMULATOR=COMMAND] run.sh BUILD SUITE...
# Runs suites on one of the builds of mk/portability.mk. With an emulator, the tests get a script in place of each
# program, so that the kernel need not know of foreign binaries.
set -euo pipefail
export PORT_BUILD=$1 BUILD=$1

if [[ ${EMULATOR:-} ]]; then
    BUILD=$PORT_BUILD/emulated
    mkdir -p "$BUILD/tests/bin"
    for program in "$PORT_BUILD"/hlock "$PORT_BUILD"/tests/bin/*; do
        script=$BUILD${program#"$PORT_BUILD"}
        printf '#!/bin/sh\nexec %s %q "$@"\n' "$EMULATOR" "$program" >"$script"
        chmod +x "$script"
    done
fi
exec "$(dirname "$0")/../run.sh" "${@:2}"
