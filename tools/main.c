/* The hlock command: global options, and the choice of a command. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"

#define COMMAND_ADDRESS(name) &name##_command,
static const struct command *const commands[] = {FOR_EACH_COMMAND(COMMAND_ADDRESS) NULL};

static const struct option_row options[] = {{'V', "-V, --version", .help = "show the version"}, {0}};

static void print_overview(FILE *stream)
{
    fputs("Usage: hlock [-S SEGMENT] COMMAND [ARGUMENT...]\n"
          "\n"
          "Crash-safe locks on paths such as db/orders/17, for independent processes.\n"
          "\n"
          "Commands:\n",
          stream);
    for (size_t i = 0; commands[i]; i++)
        fprintf(stream, "  %-11s %s\n", commands[i]->name, commands[i]->summary);
    fputs("\nOptions:\n", stream);
    option_table_print(common_options, stream);
    option_table_print(options, stream);
    fputs("\n"
          "'hlock help COMMAND' shows a command's options.\n"
          "Durations are written 250us, 100ms, 1.5s, 2m or 1h; a bare number is seconds.\n"
          "\n"
          "Exit codes: 0 done; 1 no (busy, timed out, already there, not there); 64 usage;\n"
          "65 a mark applies; 66 segment missing or unusable; 71 table or system full;\n"
          "74 I/O error; 75 deadlock; 76 locks lost, on PostgreSQL.\n"
          "\n"
          "Example:\n"
          "  hlock run db/orders/17 -- sleep 5 &\n"
          "  hlock dump\n",
          stream);
}

static const struct command *find_command(const char *name)
{
    char known[256] = "";
    size_t used = 0;
    for (size_t i = 0; commands[i]; i++) {
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    }
    for (size_t i = 0; commands[i] && used < sizeof known; i++)
        used += (size_t)snprintf(known + used, sizeof known - used, "%s%s", i ? ", " : "", commands[i]->name);
    cli_usage_error("unknown command '%s': expected one of %s", name, known);
}

/* `help COMMAND [ACTION]` is `COMMAND [ACTION] --help`. */
static int help_main(int argc, char **argv)
{
    option_none(argc, argv);
    if (optind >= argc) {
        print_overview(stdout);
        return EXIT_OK;
    }
    const struct command *command = find_command(argv[optind]);
    if (optind + 1 == argc || !command->actions) {
        cli_print_help(command);
        return EXIT_OK;
    }
    char flag[] = "--help";
    char *words[] = {argv[optind], argv[optind + 1], flag, NULL};
    return cli_run(command, COUNT_OF(words) - 1, words);
}

const struct command help_command = {
    .name = "help",
    .summary = "show a command's options, with an example",
    .usage = "help [COMMAND [ACTION]]\n",
    .help = "Lists the commands, or describes one.\n",
    .example = "hlock help run\n",
    .run = help_main,
};

/*
 * Were a standard descriptor closed, the next file opened would take its number, and our output would land in
 * that file. Its stand-in fails every read and write as a closed one does, and is gone after an exec.
 */
static void reserve_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) < 0)
            return;
    }
}

static int dispatch(int argc, char **argv)
{
    static const struct command program = {.options = options, .actions = commands};
    switch (option_next_of(&program, argc, argv)) {
    case 'V':
        printf("hlock %s\n", hlock_version());
        return EXIT_OK;
    case 'h':
        print_overview(stdout);
        return EXIT_OK;
    default:
        break;
    }
    if (optind >= argc) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    return cli_run(find_command(argv[optind]), argc - optind, argv + optind);
}

int main(int argc, char **argv)
{
    reserve_standard_descriptors();
    return cli_finish(dispatch(argc, argv));
}
