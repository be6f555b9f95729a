/* A command's options and operands. On bad input each of these says what would be accepted, and exits 64. */
#ifndef TOOLS_OPTIONS_H
#define TOOLS_OPTIONS_H

#include <getopt.h>

#include "tools/cli/cli.h"

/*
 * The id of the running command's next option, with its argument in optarg. It deals with -S, -h and every bad
 * flag itself. A word such as -5 is an operand. Once it has returned -1, the operands are argv[optind] onwards.
 */
int option_next(int argc, char **argv);

/* The same for any command's options. One that belongs to an action of it is refused with advice. */
int option_next_of(const struct command *command, int argc, char **argv);

/* The first long name of the option that was returned last, for a message. */
const char *option_name(void);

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

/* Takes the next operand as one of the running command's actions, each named "COMMAND ACTION", and runs that. */
int operand_run_action(int argc, char **argv);

/* -n and -w. option_timeout() reads the options of a command that has no others. */
extern const struct option_row timeout_options[];
int64_t option_timeout_of(int option);
int64_t option_timeout(int argc, char **argv);

/* Reads the options of a command that has only --json, and returns whether it was given. */
bool option_json(int argc, char **argv);

/* The options that choose a lock's mode. option_set_mode() returns false if `option` is none of them. */
extern const struct option_row mode_options[];
bool option_set_mode(hlock_mode *mode, int option);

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
