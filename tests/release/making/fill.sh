#!/usr/bin/env bash
# Usage: fill.sh HLOCK
# Has that command put into $HLOCK_SEGMENT what ../contents.bash expects, but for the part that last_users.c adds.
set -euo pipefail
hlock=$1

LONG=$(printf 'n%.0s' {1..255})

"$hlock" sem create removed 9
"$hlock" sem create pool 4
"$hlock" sem create signals 2
"$hlock" sem post signals 5
"$hlock" sem wait signals 3
"$hlock" sem create empty 0
"$hlock" sem create "$LONG" 2147483647
"$hlock" sem remove removed

"$hlock" cell set removed gone
"$hlock" cell set leader web-1
"$hlock" cell set leader web-2
for _ in 1 2 3; do "$hlock" cell add count 14 >/dev/null; done
"$hlock" cell set blank ''
"$hlock" cell set "$LONG" long
"$hlock" cell remove removed

for path in db/orders/17 db/orders logs "long/$LONG/$LONG" mended; do
    status=0
    # shellcheck disable=SC2016
    "$hlock" run "$path" sh -c 'kill -KILL $$' 2>/dev/null || status=$?
    ((status == 137))
done
"$hlock" repaired mended
"$hlock" run db/users true
