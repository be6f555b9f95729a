# A real terminal, in a tmux server of the test's own.

# open_terminal COMMAND...
open_terminal() {
    need_command tmux
    terminal new-session -d -x 120 -y 50 "$@" 3>&-
    track "$(terminal display-message -p '#{pid}')"
}

# open_terminal_shell: an interactive bash, with job control, whose prompt is "ready>".
# tmux would take SHELL from the user's account, where it may be nologin.
open_terminal_shell() {
    open_terminal env 'PS1=ready> ' SHELL="$BASH" HISTFILE= INPUTRC=/dev/null bash --noprofile --norc
    wait_for_screen 'ready>'
}

terminal() {
    LC_ALL=C.UTF-8 tmux -f /dev/null -S "$HELPER_FILES/tmux" "$@"
}

# press KEY...: as tmux names them, such as C-c or Tab.
press() {
    terminal send-keys "$@"
}

type_text() {
    terminal send-keys -l -- "$1"
}

type_line() {
    type_text "$1"
    press Enter
}

screen_text() {
    terminal capture-pane -p -J
}

screen_matches() {
    [[ $(screen_text) =~ $1 ]]
}

# wait_for_screen REGEX
wait_for_screen() {
    wait_until screen_matches "$1" || fail "the screen shows: $(screen_text)"
}
