/* hlock shell */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/commands/shell/line.h"
#include "tools/report/marks.h"
#include "tools/text/text.h"

/* Room for the longest line and its CR, and one byte more by which the parser knows a longer one. */
enum { INPUT_ROOM = SHELL_LINE_MAX + 2 };

enum { MARK = 256 };

/* Keeps only the start of a line that is too long. False at the end of input. */
static bool read_line(char text[INPUT_ROOM], size_t *size)
{
    int byte;
    *size = 0;
    while ((byte = getchar_unlocked()) != EOF && byte != '\n') {
        if (*size < INPUT_ROOM)
            text[(*size)++] = (char)byte;
        else if (byte != '\r')
            text[INPUT_ROOM - 1] = (char)byte;
    }
    return byte != EOF || (*size && !ferror(stdin));
}

static void reply(const char *word, const char *sentence)
{
    printf("%s%s", word, *sentence ? " " : "");
    text_print(stdout, sentence);
    putchar('\n');
}

/* Another owner may have repaired the path since it was granted. */
static void reply_abandoned(hlock_segment *segment, const char *path)
{
    char *marks = marks_describe(segment, path);
    fputs("abandoned ", stdout);
    reply("the lock is held, but", marks ? marks : "a writer died here and its data may be half-written");
    free(marks);
}

static void reply_to_result(hlock_segment *segment, const struct shell_line *line, int result)
{
    switch (result) {
    case HLOCK_OK:
        if (line->verb == SHELL_REPAIRED)
            marks_warn_above(segment, line->path);
        reply("ok", "");
        break;
    case HLOCK_ABANDONED:
        reply_abandoned(segment, line->path);
        break;
    case -EBUSY:
        reply("busy", hlock_errmsg());
        break;
    case -ETIMEDOUT:
        reply("timeout", hlock_errmsg());
        break;
    case -EDEADLK:
        reply("deadlock", hlock_errmsg());
        break;
    default:
        reply("error", hlock_errmsg());
    }
}

static int perform(hlock_owner *owner, const struct shell_line *line)
{
    switch (line->verb) {
    case SHELL_LOCK:
    case SHELL_TRYLOCK:
        return hlock_lock(owner, line->path, line->mode, line->timeout_ns);
    case SHELL_CONVERT:
        return hlock_convert(owner, line->path, line->mode, line->timeout_ns);
    case SHELL_UNLOCK:
        return hlock_unlock(owner, line->path);
    case SHELL_REPAIRED:
        return hlock_repaired(owner, line->path);
    default:
        return hlock_unlock_all(owner);
    }
}

static int answer_lines(hlock_segment *segment, hlock_owner *owner, bool *has_quit)
{
    static char text[INPUT_ROOM];
    static struct shell_line line;
    bool interactive = isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
    if (interactive)
        cli_announce_waits(owner);

    for (size_t size; !*has_quit && fflush(stdout) == 0 && !ferror(stdout);) {
        if (interactive)
            fputs("hlock> ", stderr);
        if (!read_line(text, &size))
            break;
        if (!shell_line_parse(text, size, &line))
            reply("error", line.error);
        else if (line.verb == SHELL_QUIT)
            *has_quit = true;
        else if (line.verb != SHELL_NOTHING)
            reply_to_result(segment, &line, perform(owner, &line));
    }
    if (interactive && feof(stdin))
        fputc('\n', stderr);
    if (!ferror(stdin))
        return EXIT_OK;
    cli_error("cannot read standard input: %s", strerror(errno));
    return EXIT_IO;
}

/* Whether an end without quit is a death. */
static bool option_marks_at_eof(const char *text)
{
    if (strcmp(text, "eof") != 0 && strcmp(text, "death") != 0)
        cli_usage_error("bad value '%s' for --mark: expected death or eof", text);
    return strcmp(text, "eof") == 0;
}

static int shell_main(int argc, char **argv)
{
    const char *label = NULL;
    bool marks_at_eof = false;
    for (int option; (option = option_next(argc, argv)) != -1;) {
        if (option == MARK)
            marks_at_eof = option_marks_at_eof(optarg);
        else
            label = optarg;
    }
    operand_end(argc, argv);

    /* A reader that goes away ends the session as the end of input does. */
    signal(SIGPIPE, SIG_IGN);
    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_CREATE, &segment);
    if (code)
        return code;
    hlock_owner *owner;
    code = cli_report(hlock_owner_open(segment, label, &owner));
    if (!code) {
        bool has_quit = false;
        code = answer_lines(segment, owner, &has_quit);
        (marks_at_eof && !has_quit ? hlock_owner_abandon : hlock_owner_close)(owner);
    }
    hlock_close(segment);
    return code;
}

static const struct option_row options[] = {
    {'l', "--label", "TEXT", .help = "how dump and other owners' messages name this one"},
    {MARK, "--mark", "death|eof", .help = "with eof, an end without quit marks what is held in W (default: death)"},
    {0},
};

const struct command shell_command = {
    .name = "shell",
    .summary = "take and release locks by lines on standard input",
    .usage = "shell [OPTION...]\n",
    .help = "One owner, driven by lines on standard input:\n"
            "\n"
            "  lock MODE PATH [TIMEOUT]     trylock MODE PATH    unlock PATH    repaired PATH\n"
            "  convert MODE PATH [TIMEOUT]  unlock-all           quit\n"
            "\n"
            "MODE is IR, IW, R, U, RIW or W. Words may be quoted, and # begins a comment. A line may have\n"
            "32768 bytes. Each command but quit gets one line in reply, whose first word is ok, abandoned,\n"
            "busy, timeout, deadlock or error. The end of input releases everything. A program should give\n"
            "--mark eof and end with quit, so that its own death leaves a mark.\n",
    .options = options,
    .example = "printf 'lock U db/orders\\nconvert W db/orders 5s\\nquit\\n' | hlock shell --mark eof\n",
    .run = shell_main,
};
