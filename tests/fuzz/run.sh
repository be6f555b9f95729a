#!/usr/bin/env bash
# Usage: run.sh FOLDER SECONDS|short NAME...
set -euo pipefail

folder=$1 length=$2
shift 2
trap 'rm -f "/dev/shm/hlock.test-$$-fuzz"*' EXIT

for name; do
    options=(-timeout=30 -close_fd_mask=3 "-artifact_prefix=$folder/$name-")
    dictionary=$(dirname "$0")/$name.dict
    [[ ! -f $dictionary ]] || options+=("-dict=$dictionary")
    runs=200000
    case $name in
    path) options+=(-max_len=4200) ;;
    segment) options+=(-max_len=96 -len_control=0) runs=3000 ;;
    esac
    if [[ $length == short ]]; then
        options+=(-seed=1 "-runs=$runs")
    else
        mkdir -p "$folder/corpus/$name"
        options+=("-max_total_time=$length" "$folder/corpus/$name")
    fi

    if ! "$folder/fuzz_$name" "${options[@]}" >"$folder/$name.log" 2>&1; then
        tail -n 80 "$folder/$name.log"
        exit 1
    fi
    echo "$name: $(grep '^Done' "$folder/$name.log")"
done
