#!/usr/bin/env bats
# The language of hlock shell.

load ../helpers

# replies FORMAT [ARGUMENT...]: the first word of each reply to what printf makes of that.
replies() {
    # shellcheck disable=SC2059 # the format is the script
    printf "$@" | hlock shell >replies || return
    cut -d ' ' -f 1 replies | paste -sd ' '
}

# names_path TYPED PATH
names_path() {
    ask ann "lock W $1" ok
    assert_equal "$(state '.locks[-1].path')" "$2"
    ask ann unlock-all ok
}

@test "blank lines, comments and quit get no reply, and nothing is read after quit" {
    run -0 replies '\n \t\n# note\n  # it'\''s a note\nlock W db # why\nquit\nunlock db\n'
    assert_output "ok"
    assert_idle
}

@test "CRLF, a byte-order mark, tabs, capitals and a last line with no ending are accepted" {
    run -0 replies '\xef\xbb\xbflock W db\r\n\r\n\tUNLOCK\tdb \r\nlock r db 1s\r\nunlock db'
    assert_output "ok ok ok ok"
}

@test "every spelling of a mode means that mode" {
    local pair
    open_shell ann
    for pair in ir:IR IS:IR iw:IW Ix:IW r:R s:R READ:R u:U upgrade:U riw:RIW six:RIW w:W x:W Write:W; do
        ask ann "lock ${pair%:*} ${pair#*:}/${pair%:*}" ok
    done
    assert_state '[.locks[] | select(.path | contains("/")) | .holders[0].mode == (.path | split("/")[0])] |
        length == 14 and all'
}

@test "words may be quoted and escaped" {
    open_shell ann
    names_path '"my db/a b"' 'my db/a b'
    names_path "'say \"hi\" \\n'" 'say "hi" \n'
    names_path $'"a\rb"' $'a\rb'
    names_path 'a\ b"c d"e#f' 'a bc de#f'
    names_path '"#a\"\\\t\x41\q"' $'#a"\\\tA\\q'
}

@test "each bad line gets one error that names the cause, and loses no lock" {
    local line cause
    open_shell ann
    ask ann 'lock W db' ok
    while IFS='|' read -r line cause; do
        ask ann "$(printf %b "$line")" error
        [[ $REPLY == *"$cause"* ]] || fail "no '$cause' in: $REPLY"
    done <<'LINES'
grab W db|unknown command 'grab': expected lock,
\033[2J|unknown command '\x1b[2J'
lock|missing MODE
lock W|missing PATH: expected lock MODE PATH [TIMEOUT]
lock db W|bad mode 'db': expected IR,
lock W my db|bad timeout 'db'
lock W db -1|bad timeout '-1'
trylock W db 1s|unexpected word '1s'
unlock-all db|unexpected word 'db'
quit now|unexpected word 'now'
lock W a 1 b c d e|unexpected word 'b'
lock W "db|quote " is not closed
lock W db\\|ends in a backslash
lock W "a\\x00"|NUL
lock W a\rlock W b|carriage return
# note\rlock W b|carriage return
lock W db\0302\0240|no-break space
lock W \0342\0200\0234db\0342\0200\0235|curly quote
lock W a/../b|..
lock W ""|empty
unlock other|other
LINES
    assert_state '[.locks[] | [.path, .holders[].mode]] == [["db", "W"]]'
}

@test "a line of 32768 bytes is read, and a longer one gets one error" {
    run -0 replies 'lock W a%32760s\r\nlock W b%32761s\nlock W c%1000000s\nunlock a\nunlock b\n' '' '' ''
    assert_output "ok error error ok error"
    assert_equal "$(grep -c 'limit is 32768 bytes' replies)" 2
}

@test "a NUL byte does not cut a path short" {
    run -0 replies 'lock W db\0/a\nunlock db\n'
    assert_output "error error"
}

@test "a refusal stays on one line whatever the names hold, and says who is in the way" {
    open_shell ann hlock shell --label $'two\nlines\e[31m'
    ask ann 'lock W "a\nb"' ok
    run -0 replies 'trylock R "a\\nb"\nlock R "a\\nb" 1ms\n'
    assert_output "busy timeout"
    assert_equal "$(grep -c "$(pid_of ann)" replies)" 2
    refute grep -q $'\e' replies
}

@test "a reader that goes away ends the shell without a mark" {
    yes 'lock W db' | hlock shell | head -n 1
    assert_idle
}

@test "with --mark eof, an end without quit marks what is held in W" {
    printf 'lock W quits\nquit\n' | hlock shell --mark eof
    printf 'lock W plain\n' | hlock shell --mark eof --mark death
    printf 'lock R read\nlock W unlocked\nunlock unlocked\n' | hlock shell --mark eof
    assert_idle
    printf 'lock W input\n' | hlock shell --mark eof
    yes 'lock W output' | hlock shell --mark eof | head -n 1
    assert_marks 'input output'
    run -64 hlock shell --mark failure </dev/null
    assert_output --partial 'death or eof'
}
