/* What every command shares: its description, exit codes, messages, and opening the segment. */
#ifndef TOOLS_CLI_H
#define TOOLS_CLI_H

#include "hlock.h"
#include "tools/cli/option_table.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

enum exit_code {
    EXIT_OK = 0,
    EXIT_NO = 1,          /* a plain no: busy, timed out, in use, already there, not there, check failed */
    EXIT_USAGE = 64,      /* a bad flag, value, name or path */
    EXIT_ABANDONED = 65,  /* a mark applies, under --if-abandoned fail */
    EXIT_SEGMENT = 66,    /* the segment is missing, destroyed, unusable or out of reach */
    EXIT_CANNOT_RUN = 69, /* the user's command could not be started */
    EXIT_FULL = 71,       /* a table or the system is full */
    EXIT_IO = 74,         /* input could not be read, or output could not be written */
    EXIT_DEADLOCK = 75,
    EXIT_LOST = 76 /* the locks were lost, or could no longer be relied on */
};

/* Each text of several lines ends every line with '\n'. */
struct command {
    const char *name;    /* as typed after "hlock" */
    const char *summary; /* a phrase for the list of commands */
    const char *usage;   /* a line for each form, without "hlock "; the first says how operands are completed */
    const char *help;    /* what it does */
    const char *example; /* whole command lines, not indented */
    const struct option_row *options;
    bool options_first;                   /* its options end at the first operand */
    int (*run)(int argc, char **argv);    /* argv[0] is its name; returns the exit code */
    const struct command *const *actions; /* for operand_run_action(), in place of `usage`; ends with NULL */
};

/* -S and -h, which every command takes. */
extern const struct option_row common_options[];

/* Makes `command` the one that --help and usage errors speak of, and runs it on a fresh set of options. */
int cli_run(const struct command *command, int argc, char **argv);
const struct command *cli_command(void);
void cli_print_help(const struct command *command);

/* Each prints one line, "hlock: ...", to stderr. The line is escaped, so users' text may be passed as it is. */
void cli_error(const char *format, ...) PRINTF_LIKE(1);
_Noreturn void cli_usage_error(const char *format, ...) PRINTF_LIKE(1); /* points to --help, and exits 64 */

/* The exit code for a library result. -ENOENT is taken to mean a semaphore or a cell. */
int cli_exit_code(int result);

/* For a library call that just returned `result`: prints why, if it failed, and returns the exit code. */
int cli_report(int result);

/* The same for a call that names a segment, where -ENOENT means that the segment is missing. */
int cli_report_segment(int result);

/* From -S; NULL for the default segment. */
const char *cli_segment_name(void);
void cli_set_segment_name(const char *name);

/* Whether the segment is on a server, as its name tells before it is opened. */
bool cli_segment_is_remote(void);
const char *cli_segment_uri(void); /* NULL unless it is; it may hold a password */

/* For a command that works only in shared memory: 0, or an exit code, having given the reason. */
int cli_refuse_remote(const char *reason);

/*
 * These return an exit code, having said what went wrong. `flags` is HLOCK_CREATE for a command that locks,
 * and 0 for one that inspects.
 */
int cli_open_segment(uint32_t flags, hlock_segment **segment);
int cli_open_owner(uint32_t flags, const char *label, hlock_owner **owner);
int cli_take_snapshot(hlock_snapshot **snapshot);

/* A holder that is the child of any owner around this process, and is shown as `pid`. It makes the segment. */
int cli_open_holder(const char *label, int32_t pid, hlock_client **client, hlock_holder **holder);

/* If stderr is a terminal, has each of the owner's waits of over a second say whom it is waiting for. */
void cli_announce_waits(hlock_owner *owner);

/* Zeroed memory, never NULL: exits 71 if there is none. */
void *cli_allocate(size_t count, size_t size);

/* Flushes stdout. Returns `code`; or, if output was lost and `code` is 0, says so and returns 74. */
int cli_finish(int code);

#endif
