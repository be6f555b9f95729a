/* What `run` and `sem run` share: take something, run a command while holding it, and give it back. */
#ifndef TOOLS_RUN_JOB_H
#define TOOLS_RUN_JOB_H

#include <getopt.h>

#include "hlock.h"

struct job {
    char **words; /* the command, ending in NULL */
    char *script; /* from -c, in place of `words` */
    const char *label;
    int64_t timeout_ns;
    bool no_wait;
    int conflict_code;
    bool quiet;
    bool verbose;
};

#define JOB_DEFAULTS                                          \
    {                                                         \
        .timeout_ns = HLOCK_FOREVER, .conflict_code = EXIT_NO \
    }

/* What is held. The first two functions return the library's result. */
struct claim {
    int (*take)(void *context, hlock_owner *owner, int64_t timeout_ns);
    int (*after_success)(void *context, hlock_owner *owner); /* the command exited 0; may be NULL */
    void (*in_segment)(void *context, const char *segment);  /* before the wait; may be NULL */
    void *context;
    const char *if_missing; /* advice for when take() gives -ENOENT */
    bool is_lock;           /* so HLOCK_ABANDONED speaks of it */
    bool writes;            /* so a command that is killed may have left the data half-written */
};

enum { JOB_OPTION_LABEL = 256, JOB_OPTION_VERBOSE, JOB_OPTION_END };

#define JOB_SHORT_OPTIONS "nw:E:c:q"

/* clang-format off */
#define JOB_LONG_OPTIONS \
    {"nonblock", no_argument, NULL, 'n'}, \
    {"nonblocking", no_argument, NULL, 'n'}, \
    {"nb", no_argument, NULL, 'n'}, \
    {"wait", required_argument, NULL, 'w'}, \
    {"timeout", required_argument, NULL, 'w'}, \
    {"conflict-exit-code", required_argument, NULL, 'E'}, \
    {"command", required_argument, NULL, 'c'}, \
    {"quiet", no_argument, NULL, 'q'}, \
    {"label", required_argument, NULL, JOB_OPTION_LABEL}, \
    {"verbose", no_argument, NULL, JOB_OPTION_VERBOSE}
/* clang-format on */

#define JOB_OPTIONS_HELP                                                                          \
    "  -n, --nonblock, --nb        fail rather than wait\n"                                       \
    "  -w, --wait, --timeout D     fail after waiting for the duration D\n"                       \
    "  -E, --conflict-exit-code N  exit with N, from 0 to 255, in those two cases (default: 1)\n" \
    "  -q, --quiet                 do not say who is in the way\n"                                \
    "  -c, --command STRING        run STRING with $SHELL, or else /bin/sh\n"                     \
    "      --label TEXT            what others are shown (default: the command)\n"                \
    "      --verbose               say how long the wait took, and what is run\n"

/* Applies one of the options above, as option_next() returned it. */
void job_set_option(struct job *job, int option);

/* Reads the remaining operands: [--] COMMAND..., or -c STRING. `name` is the operand before them. */
void job_read_command(struct job *job, int argc, char **argv, const char *name);

/* Returns the exit code, or dies of the signal that the command did. By then the claim has been given back. */
int job_run(const struct job *job, const struct claim *claim);

#endif
