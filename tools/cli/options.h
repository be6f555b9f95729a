/* A command's options and operands. On bad input each of these says what would be accepted, and exits 64. */
#ifndef TOOLS_OPTIONS_H
#define TOOLS_OPTIONS_H

#include <getopt.h>

#include "tools/cli/cli.h"

/*
 * getopt_long(), except that it deals with -S, --segment, -h, --help and every bad flag itself.
 *
 * Options may follow operands, unless `shorts` begins with '+'. A word such as -5 is an operand. `longs` may
 * be NULL. Once it has returned -1, the operands are argv[optind] to argv[argc - 1].
 */
int option_next(int argc, char **argv, const char *shorts, const struct option *longs);

/* The same for the options before one of `commands`. It tells where an option that is one of theirs belongs. */
int option_next_before(int argc, char **argv, const char *shorts, const struct option *longs,
                       const struct command *const *commands, size_t count);

/* For a command with no options of its own. */
void option_none(int argc, char **argv);

/* Takes the next operand, which must be there. `what` is its name in the usage line. */
const char *operand_required(int argc, char **argv, const char *what);
const char *operand_optional(int argc, char **argv); /* or NULL */
void operand_end(int argc, char **argv);             /* refuses any that are left */

/* The optional last operand SEGMENT, which stands for -S. Returns what either gave, or else NULL. */
const char *operand_segment(int argc, char **argv);

/* The required NAME of a semaphore or a cell. */
const char *operand_name(int argc, char **argv);

/* Takes the next operand as one of `actions`, each named "COMMAND ACTION", and runs that. */
int operand_run_action(int argc, char **argv, const struct command *const *actions, size_t count);

/* Reads the options of a command that has only -n and -w, and returns the timeout that they ask for. */
int64_t option_timeout(int argc, char **argv);

/* Reads the options of a command that has only --json, and returns whether it was given. */
bool option_json(int argc, char **argv);

/* For a command with -n, -w and others: the rows for `longs`, and the timeout when option_next() gives 'n' or 'w'.
 */
/* clang-format off */
#define TIMEOUT_OPTIONS \
    {"nonblock", no_argument, NULL, 'n'}, \
    {"wait", required_argument, NULL, 'w'}, \
    {"timeout", required_argument, NULL, 'w'}
/* clang-format on */
int64_t option_timeout_of(int option);

#define TIMEOUT_OPTIONS_HELP                          \
    "  -n, --nonblock      exit 1 rather than wait\n" \
    "  -w, --wait D        exit 1 after waiting for D\n"

/* The options that choose a lock's mode. option_set_mode() returns false if `option` is none of them. */
#define MODE_SHORT_OPTIONS "sxeUm:"
/* clang-format off */
#define MODE_OPTIONS \
    {"shared", no_argument, NULL, 's'}, \
    {"exclusive", no_argument, NULL, 'x'}, \
    {"upgradable", no_argument, NULL, 'U'}, \
    {"mode", required_argument, NULL, 'm'}
/* clang-format on */
bool option_set_mode(hlock_mode *mode, int option);

#define MODE_OPTIONS_HELP                                       \
    "  -x, --exclusive     W, to write (the default)\n"         \
    "  -s, --shared        R, to read\n"                        \
    "  -U, --upgradable    U, to read and perhaps then write\n" \
    "  -m, --mode MODE     IR, IW, R, U, RIW or W\n"

/* The value of --also: MODE:PATH. The request points into `text`. */
hlock_request option_also(char *text);

/* `what` names the option or operand, such as "--wait". */
int64_t option_duration(const char *what, const char *text);
int64_t option_integer(const char *what, const char *text, int64_t least, int64_t most);
hlock_mode option_mode(const char *what, const char *text);
hlock_policy option_policy(const char *what, const char *text);

/* Checks a path before any segment is made for it, and writes its normal form. */
void option_path(const char *text, char normal[HLOCK_PATH_MAX + 1]);

#endif
