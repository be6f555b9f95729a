#!/bin/sh
# man-page.sh HLOCK PAGE: prints PAGE, with what lies between its BEGIN and END comments written afresh from the help.
set -eu
hlock=$1 page=$2

# Each help follows a line with "@" and the command's name.
all_help() {
    for command in $("$hlock" help | sed -En '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p'); do
        echo "@$command"
        "$hlock" help "$command"
        for action in $("$hlock" help "$command" | sed -En "/^\$/q; s/.* hlock $command ([a-z]+)( .*)?\$/\\1/p" | uniq); do
            echo "@$command $action"
            "$hlock" help "$command" "$action"
        done
    done
}

# An option that an earlier command has in the same words is only named. The usage of an action is left to its own section.
as_roff() {
    sed 's/\\/\\e/g; s/-/\\-/g' | awk '
    function end_option() {
        if (names != "" && (names, text) in described) {
            match(names, /\\-\\-[^, ]*/)
            if (repeated != "" && described[names, text] == source) repeated = repeated ", "
            else repeated = repeated (repeated == "" ? "" : ". ") "As for " (source = described[names, text]) ": "
            repeated = repeated "\\fB" substr(names, RSTART, RLENGTH) "\\fP"
        } else if (names != "") {
            described[names, text] = command
            print ".TP\n\\fB" names "\\fP\n" text
        }
        names = ""
    }
    function end_part() {
        end_option()
        if (repeated != "") print ".PP\n" repeated "."
        if (unfilled) print ".fi"
        repeated = unfilled = ""
    }
    /^@/ { end_part(); print ".SS " substr($0, 2); command = substr($0, 2); part = "usage"; next }
    /^$/ { end_part(); if (part == "usage") part = "prose"; paragraph = 1; next }
    /^Options:$/ { part = "options"; next }
    /^(Common options|Example):$/ { part = ""; next }
    part == "usage" {
        sub(/^(Usage:)? +/, "")
        if ($0 !~ "^hlock " command " [a-z]+( |$)") print "\\fB" $0 "\\fP\n.br"
    }
    part == "prose" {
        if (paragraph) print ".PP"
        if (/^ / && !unfilled) print ".nf"
        unfilled = unfilled || /^ /
        paragraph = 0
        print (/^[.\047]/ ? "\\&" : "") $0
    }
    part == "options" && /^(  |      )\\-/ {
        end_option()
        sub(/^ +/, "")
        gap = index($0 "  ", "  ")
        names = substr($0, 1, gap - 1)
        text = ""
        $0 = substr($0, gap)
    }
    part == "options" && sub(/^ +/, "") { text = text (text == "" ? "\\&" : " ") $0 }
    END { end_part() }'
}

sed '/^\.\\" BEGIN/q' "$page"
echo .SH OPTIONS
{ echo @ && "$hlock" help | sed -n '/^Options:/,/^$/p'; } | as_roff | sed 1d
echo .SH COMMANDS
all_help | as_roff
sed -n '/^\.\\" END/,$p' "$page"
