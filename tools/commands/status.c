/* hlock status */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/report/marks.h"
#include "tools/target/target.h"
#include "tools/text/text.h"

struct question {
    hlock_segment *segment;
    char *path;
    hlock_mode mode;
    bool quiet;
    int result;
};

/* Stops at the first parent that is open in this segment. */
static int ask_under(void *context, const char *parent)
{
    struct question *question = context;
    question->result = hlock_status(question->segment, question->path, question->mode, parent);
    return question->result != -ESRCH && question->result != -EINVAL;
}

/* The first word is that of the shell's reply to the same try-lock. Either sentence may be NULL. */
static void print_answer(const struct question *question, const char *word, const char *obstacle, const char *marks)
{
    if (question->quiet)
        return;
    printf("%s%s", word, obstacle || marks ? " " : "");
    text_print(stdout, obstacle ? obstacle : "");
    fputs(obstacle && marks ? "; also, " : "", stdout);
    text_print(stdout, marks ? marks : "");
    putchar('\n');
}

static int answer(struct question *question)
{
    if (!hlock_parents(ask_under, question))
        ask_under(question, NULL);
    const int result = question->result;
    if (result < 0 && result != -EBUSY)
        return cli_report(result);
    char *obstacle = result == -EBUSY ? strdup(hlock_errmsg()) : NULL;
    char *marks = result != HLOCK_OK && !question->quiet ? marks_describe(question->segment, question->path) : NULL;
    const char *free_word = result == HLOCK_ABANDONED ? "abandoned" : "ok";
    print_answer(question, result == -EBUSY ? "busy" : free_word, obstacle, marks);
    free(marks);
    free(obstacle);
    return result == -EBUSY ? EXIT_NO : EXIT_OK;
}

/* Where there is no segment yet, nobody holds anything. */
static int open_and_answer(struct question *question)
{
    const hlock_options options = {.size = sizeof options, .flags = HLOCK_INSPECT};
    const int result = hlock_open(cli_segment_name(), &options, &question->segment);
    if (result == -ENOENT) {
        print_answer(question, "ok", NULL, NULL);
        return EXIT_OK;
    }
    if (result < 0)
        return cli_report(result);
    const int code = answer(question);
    hlock_close(question->segment);
    return code;
}

static int status_main(int argc, char **argv)
{
    struct question question = {.mode = HLOCK_W};
    enum target_kind kind = TARGET_PATH;
    for (int option; (option = option_next(argc, argv)) != -1;) {
        if (!option_set_mode(&question.mode, option) && !target_set_option(&kind, option))
            question.quiet = true;
    }
    const char *typed = operand_required(argc, argv, "PATH");
    operand_end(argc, argv);

    question.path = target_resolve(kind, typed);
    const int code = open_and_answer(&question);
    free(question.path);
    return code;
}

static const struct option_row options[] = {
    {.include = mode_options},
    {.include = target_options},
    {'q', "-q, --quiet", .help = "print no answer"},
    {0},
};

const struct command status_command = {
    .name = "status",
    .summary = "tell whether a lock could be had now, without taking it",
    .usage = "status [OPTION...] PATH\n",
    .help = "Exits 0 if the lock could be had now, and otherwise 1. It prints a line that begins with ok;\n"
            "with abandoned, and names the mark; or with busy, and names who is in the way, and any mark.\n"
            "It takes nothing and makes no segment, so asking never makes a job skip.\n",
    .options = options,
    .example = "hlock status -q cron/backup || echo 'the backup is still running'\n",
    .run = status_main,
};
