#!/usr/bin/env bash
# Prints the README's picture: it builds a real queue, and turns what `hlock dump` shows on a terminal into SVG.
# Usage: draw-queue.sh FOLDER_OF_HLOCK
set -euo pipefail

PATH=${1:?usage: draw-queue.sh FOLDER_OF_HLOCK}:$PATH
HLOCK_DIR=$(mktemp -d -p /dev/shm)
export HLOCK_DIR HLOCK_SEGMENT=shop TERM=xterm
unset NO_COLOR

shells=()
trap 'kill "${shells[@]}"; rm -rf "$HLOCK_DIR"' EXIT

# await PATTERN: until a line of the dump matches.
await() {
    local deadline=$((SECONDS + 30))
    until grep -q "$1" <<<"$(hlock dump)"; do
        ((SECONDS < deadline)) || { echo "draw-queue: the dump never showed '$1'" >&2 && exit 1; }
        sleep 0.05
    done
}

# owner LABEL LINE...
owner() {
    local input
    exec {input}> >(exec hlock shell --label "$1" >/dev/null)
    shells+=($!)
    printf '%s\n' "${@:2}" >&"$input"
}

to_svg() {
    awk '
    BEGIN {
        style["1"] = "font-weight=\"bold\""
        style["1;31"] = "font-weight=\"bold\" fill=\"#ff7b72\""
        style["32"] = "fill=\"#7ee787\""
        style["33"] = "fill=\"#e3b341\""
        style["36"] = "fill=\"#79c0ff\""
    }
    {
        sub(/\r$/, "")
        plain = $0
        gsub(/\033\[[0-9;]*m/, "", plain)
        if (length(plain) > columns)
            columns = length(plain)
        gsub(/&/, "\\&amp;")
        gsub(/</, "\\&lt;")
        gsub(/\033\[0m/, "</tspan>")
        while (match($0, /\033\[[0-9;]*m/))
            $0 = substr($0, 1, RSTART - 1) "<tspan " style[substr($0, RSTART + 2, RLENGTH - 3)] ">" substr($0, RSTART + RLENGTH)
        body = body sprintf("<text x=\"16\" y=\"%d\" xml:space=\"preserve\">%s</text>\n", 10 + 18 * NR, $0)
    }
    END {
        printf "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\"", 32 + 8 * columns, 26 + 18 * NR
        print " font-family=\"Menlo, Consolas, DejaVu Sans Mono, monospace\" font-size=\"13\" fill=\"#e6edf3\">"
        print "<rect width=\"100%\" height=\"100%\" rx=\"6\" fill=\"#161b22\"/>"
        print body "</svg>"
    }'
}

hlock create
owner checkout 'lock W db/orders/17'
await 'held *W .*(checkout)'
owner backup 'lock W backups' 'lock R db/orders'
await 'waiting .*(backup)'
owner prune 'lock W backups'
await 'waiting .*(prune)'
{
    echo '$ hlock dump'
    script --quiet --return --command 'hlock dump' /dev/null </dev/null
} | to_svg
