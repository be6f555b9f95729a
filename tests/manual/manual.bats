#!/usr/bin/env bats
# The manual against the product: the tutorial's transcripts, the README's picture, and the links between pages.

load ../helpers

# What differs from run to run: times, the padding before them, and the segment's name.
steady() {
    sed -E 's/ +[0-9.]+(ns|us|ms|s)\b/ TIME/g; s/^segment [^:]+:/segment:/'
}

with_real_pids() {
    sed -E "s/\\b4101\\b/@ann@/g; s/\\b4102\\b/@bob@/g; s/@ann@/$(pid_of ann)/g; s/@bob@/$(pid_of bob)/g"
}

is_step() {
    [[ $1 =~ ^(\$|ann[:\>]|bob[:\>])\  ]]
}

# type_in NAME LINE NEXT_STEP: a line that the page does not answer at once must be waiting.
type_in() {
    if [[ $2 == quit ]]; then
        close_shell "$1"
    elif [[ $3 == "$1: "* ]]; then
        send "$1" "$2"
    else
        enqueue "$1" "$2"
    fi
}

# play LINE...: the lines of a transcript.
play() {
    local step printed
    while (($#)); do
        step=$1 printed=''
        shift
        while (($#)) && ! is_step "$1"; do
            printed+=$1$'\n'
            shift
        done
        case $step in
        '$ '*) assert_equal "$(sh -c "${step:2}" 2>&1 | steady)" "$(steady <<<"$printed")" ;;
        ???'> '*) type_in "${step:0:3}" "${step:5}" "${1:-}" ;;
        *) next_reply "${step:0:3}" && assert_equal "$(steady <<<"$REPLY")" "$(steady <<<"${step:5}")" ;;
        esac || return
    done
}

@test "the tutorial goes as it says" {
    open_shells ann bob
    local transcript
    # shellcheck disable=SC2016 # the backquotes are Markdown's
    mapfile -t transcript < <(sed -n '/^```console$/,/^```$/{/^```/!p}' "$ROOT/docs/tutorial.md" | with_real_pids)
    play "${transcript[@]}"
    assert has_ended "$(pid_of ann)"
    assert has_ended "$(pid_of bob)"
    assert_idle
}

@test "the README's picture is what dump shows today" {
    need_command script
    without_numbers() {
        sed -E 's/ +[0-9.]+(ns|us|ms|s)\b//g; s/[0-9]+//g' "$1"
    }
    "$ROOT/scripts/draw-queue.sh" "$BUILD" >queue.svg
    assert grep -q 'root blocker' queue.svg
    assert_equal "$(without_numbers queue.svg)" "$(without_numbers "$ROOT/docs/images/queue.svg")"
}

anchors_of() {
    sed -En '/^#+ /{s/^#+ //; s/[^[:alnum:] _-]//g; s/ /-/g; s/.*/\L&/p}' "$1"
}

# broken_links PAGE
broken_links() {
    local link file
    grep -Eo '\]\([^):]+\)' "$1" | while read -r link; do
        link=${link:2:-1}
        file=${1%/*}/${link%#*}
        [[ $link != \#* ]] || file=$1
        [[ -e $file && ($link != *\#* || $'\n'$(anchors_of "$file")$'\n' == *$'\n'${link#*#}$'\n'*) ]] || echo "$1: $link"
    done
}

@test "every link in the manual leads to a file, and to a heading in it" {
    local page
    for page in "$ROOT"/*.md "$ROOT"/docs/{,internals/}*.md; do
        broken_links "$page"
    done >broken
    assert_equal "$(<broken)" ''
}

@test "the README lists every page" {
    local page
    for page in "$ROOT"/docs/{,internals/}*.md; do
        assert grep -qF "](${page#"$ROOT"/})" "$ROOT/README.md"
    done
}

@test "hlock.1 is what 'make man' would write" {
    "$ROOT/scripts/man-page.sh" hlock "$ROOT/docs/man/hlock.1" >hlock.1
    diff "$ROOT/docs/man/hlock.1" hlock.1
    assert grep -qF '\-\-max\-hold D' hlock.1
}
