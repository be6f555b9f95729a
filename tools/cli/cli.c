#include "tools/cli/cli.h"

#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/clock.h"
#include "tools/text/text.h"

const struct option_row common_options[] = {
    {'S', "-S, --segment", "SEGMENT", .help = "the segment to use (default: $HLOCK_SEGMENT, or else user-UID)"},
    {'h', "-h, --help", .help = "show this help"},
    {0},
};

static const struct command *current_command;
static const char *segment_name;

int cli_run(const struct command *command, int argc, char **argv)
{
    current_command = command;
    optind = 1;
    return command->run(argc, argv);
}

const struct command *cli_command(void)
{
    return current_command;
}

static void print_lines(const char *lines, const char *first_prefix, const char *prefix)
{
    for (const char *line = lines; *line;) {
        int length = (int)strcspn(line, "\n");
        printf("%s%.*s\n", line == lines ? first_prefix : prefix, length, line);
        line += length + (line[length] == '\n');
    }
}

void cli_print_help(const struct command *command)
{
    if (command->usage)
        print_lines(command->usage, "Usage: hlock ", "       hlock ");
    for (size_t i = 0; command->actions && command->actions[i]; i++)
        print_lines(command->actions[i]->usage, i ? "       hlock " : "Usage: hlock ", "       hlock ");
    printf("\n%s%s", command->help, command->options ? "\nOptions:\n" : "");
    option_table_print(command->options, stdout);
    puts("\nCommon options:");
    option_table_print(common_options, stdout);
    puts("\nExample:");
    print_lines(command->example, "  ", "  ");
}

/* The line goes out in one write, so that those of several processes do not mix. */
__attribute__((format(printf, 1, 0))) static void print_error(const char *format, va_list arguments)
{
    char message[HLOCK_PATH_MAX + 1024];
    char escaped[TEXT_ESCAPED_SIZE(sizeof message)];
    int length = vsnprintf(message, sizeof message, format, arguments);
    hlock_hide_passwords(message);
    fprintf(stderr, "hlock: %s%s\n", text_escape(escaped, sizeof escaped, message),
            length >= (int)sizeof message ? "..." : "");
}

void cli_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_error(format, arguments);
    va_end(arguments);
}

void cli_usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_error(format, arguments);
    va_end(arguments);
    if (current_command)
        fprintf(stderr, "Try 'hlock %s --help'.\n", current_command->name);
    else
        fputs("Try 'hlock --help'.\n", stderr);
    exit(EXIT_USAGE);
}

int cli_exit_code(int result)
{
    if (result >= 0)
        return EXIT_OK;
    switch (-result) {
    case EBUSY:
    case ETIMEDOUT:
    case ECANCELED:
    case EEXIST:
    case ENOENT:
    case EPERM:
    case EOVERFLOW:
    case EUCLEAN:
        return EXIT_NO;
    case EINVAL:
    case ENAMETOOLONG:
    case EMSGSIZE:
    case ERANGE:
        return EXIT_USAGE;
    case EPROTO:
    case EIDRM:
    case EACCES:
    case EBADF:
    case ENOTCONN:
        return EXIT_SEGMENT;
    case ENOLINK:
        return EXIT_LOST;
    case EDEADLK:
        return EXIT_DEADLOCK;
    default:
        return EXIT_FULL;
    }
}

int cli_report(int result)
{
    if (result < 0)
        cli_error("%s", hlock_errmsg());
    return cli_exit_code(result);
}

int cli_report_segment(int result)
{
    int code = cli_report(result);
    return result == -ENOENT ? EXIT_SEGMENT : code;
}

const char *cli_segment_name(void)
{
    return segment_name;
}

void cli_set_segment_name(const char *name)
{
    segment_name = name;
}

const char *cli_segment_uri(void)
{
    const char *name = segment_name ? segment_name : getenv("HLOCK_SEGMENT");
    return name && hlock_is_remote(name) ? name : NULL;
}

bool cli_segment_is_remote(void)
{
    return cli_segment_uri() != NULL;
}

int cli_refuse_remote(const char *reason)
{
    if (!cli_segment_is_remote())
        return EXIT_OK;
    cli_error("%s works only on a segment in shared memory: %s", current_command->name, reason);
    return EXIT_SEGMENT;
}

int cli_open_segment(uint32_t flags, hlock_segment **segment)
{
    const hlock_options options = {.size = sizeof options, .flags = flags};
    return cli_report_segment(hlock_open(segment_name, &options, segment));
}

int cli_open_owner(uint32_t flags, const char *label, hlock_owner **owner)
{
    hlock_segment *segment;
    int code = cli_open_segment(flags, &segment);
    if (code)
        return code;
    code = cli_report(hlock_owner_open(segment, label, owner));
    hlock_close(segment);
    return code;
}

int cli_open_holder(const char *label, int32_t pid, hlock_client **client, hlock_holder **holder)
{
    const hlock_holder_options options = {.size = sizeof options, .flags = HLOCK_JOIN, .pid = pid, .label = label};
    int code = cli_report_segment(hlock_client_open(segment_name, NULL, client));
    return code ? code : cli_report(hlock_holder_open(*client, &options, holder));
}

int cli_take_snapshot(hlock_snapshot **snapshot)
{
    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_INSPECT, &segment);
    if (code)
        return code;
    code = cli_report(hlock_snapshot_take(segment, 0, snapshot));
    hlock_close(segment);
    return code;
}

static void announce_wait(void *context, const char *sentence)
{
    (void)context;
    cli_error("%s", sentence);
}

void cli_announce_waits(hlock_owner *owner)
{
    if (isatty(STDERR_FILENO))
        hlock_owner_on_wait(owner, NS_PER_S, announce_wait, NULL);
}

void *cli_allocate(size_t count, size_t size)
{
    void *memory = calloc(count ? count : 1, size);
    if (!memory) {
        cli_error("out of memory");
        exit(EXIT_FULL);
    }
    return memory;
}

int cli_finish(int code)
{
    int cause = fflush(stdout) ? errno : 0;
    if (!ferror(stdout))
        return code;
    cli_error("cannot write to standard output%s%s", cause ? ": " : "", cause ? strerror(cause) : "");
    clearerr(stdout);
    return code ? code : EXIT_IO;
}
