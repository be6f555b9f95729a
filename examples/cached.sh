#!/bin/sh
# cached.sh FILE COMMAND...: prints the command's output, which it keeps in FILE for the next caller.
#
# However many callers come at once, the command runs only once. If it fails or is killed, the script ends with W
# held, which leaves a mark. The next caller therefore knows not to trust the file, and fills it again.
#
#     ./cached.sh packages.txt dpkg --list
set -eu

if [ $# -lt 2 ]; then
    echo "usage: cached.sh FILE COMMAND..." >&2
    exit 64
fi
file=$1
shift

exec 9</dev/null
hlock lock -q -U --file 9 "$file"
if [ ! -e "$file" ] || hlock status -s --file "$file" | grep -q ^abandoned; then
    hlock lock -q -x --file 9 "$file"
    "$@" >"$file"
    hlock repaired --file "$file"
fi
cat "$file"
hlock unlock 9
