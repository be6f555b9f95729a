# What the demos share. It is for sh as well as bash.
# shellcheck shell=sh

bold='' plain=''
if [ -t 1 ] && [ -z "${NO_COLOR:-}" ] && [ "${TERM:-}" != dumb ]; then
    bold=$(printf '\033[1m')
    plain=$(printf '\033[0m')
fi

heading() {
    printf '\n%s== %s%s\n' "$bold" "$1" "$plain"
}

fail() {
    echo "demo: $1" >&2
    exit 1
}

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}
