/* What `run` and `sem run` share: the options, and a description of what is held. */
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
    bool descendants;
    int64_t max_hold_ns;   /* 0: no limit */
    int64_t kill_after_ns; /* -1 until job_read_command(), unless it was given */
};

#define JOB_DEFAULTS                                                               \
    {                                                                              \
        .timeout_ns = HLOCK_FOREVER, .conflict_code = EXIT_NO, .kill_after_ns = -1 \
    }

/* Who is taking a claim. */
struct taker {
    const struct job *job;
    hlock_segment *segment;
    hlock_owner *owner;
    int32_t pid; /* that the owner is shown as */
};

/* After which endings a W lock leaves a mark. */
enum marking { MARK_DEATH, MARK_FAILURE, MARK_NEVER };

/* What is held. Only `take` is required. It and `after_success` return the library's result. */
struct claim {
    int (*take)(void *context, const struct taker *taker, int64_t timeout_ns);
    const char *(*explain)(void); /* in place of hlock_errmsg(), for `take` */

    /* Tells the user and the command of what `take` gave. Returns an exit code, having said what went wrong. */
    int (*granted)(void *context, const struct taker *taker, int result);

    /* These run in the supervisor, which has no stderr. */
    int (*after_success)(void *context, hlock_owner *owner);  /* the command exited 0 */
    void (*release_files)(void *context, hlock_owner *owner); /* just before the owner is closed */

    /* Closes the wrapper's copies of those files' descriptors. It changes no memory, which the supervisor shares.
     */
    void (*close_files)(const void *context);

    void *context;
    const hlock_request *requests; /* with normal paths; none for permits */
    size_t request_count;
    const char *noun;       /* "lock" or "permits" */
    const char *if_missing; /* advice for when take() gives -ENOENT */
    bool writes;            /* so a command that is killed may have left the data half-written */
    enum marking marking;
};

enum {
    JOB_OPTION_LABEL = 256,
    JOB_OPTION_VERBOSE,
    JOB_OPTION_DESCENDANTS,
    JOB_OPTION_MAX_HOLD,
    JOB_OPTION_KILL_AFTER,
    JOB_OPTION_END
};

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

/* Those that make sense only with a command to watch over. */
#define JOB_COMMAND_OPTIONS \
    {"descendants", no_argument, NULL, JOB_OPTION_DESCENDANTS}, \
    {"max-hold", required_argument, NULL, JOB_OPTION_MAX_HOLD}, \
    {"kill-after", required_argument, NULL, JOB_OPTION_KILL_AFTER}
/* clang-format on */

#define JOB_OPTIONS_HELP                                                                                \
    "  -n, --nonblock, --nb        fail rather than wait\n"                                             \
    "  -w, --wait, --timeout D     fail after waiting for the duration D\n"                             \
    "  -E, --conflict-exit-code N  exit with N, from 0 to 255, in those two cases (default: 1)\n"       \
    "  -q, --quiet                 do not say who is in the way\n"                                      \
    "  -c, --command STRING        run STRING with $SHELL, or else /bin/sh\n"                           \
    "      --descendants           hold on until all that the command started has ended, daemons too\n" \
    "      --max-hold D            after D, send TERM to the command and all it started; exit 124\n"    \
    "      --kill-after D          and send KILL this much later (default: 5s)\n"                       \
    "      --label TEXT            what others are shown (default: the command)\n"                      \
    "      --verbose               say how long the wait took, and what is run\n"

/* Applies one of the options above, as option_next() returned it. */
void job_set_option(struct job *job, int option);

/* Reads the remaining operands: [--] COMMAND..., or -c STRING. `name` is the operand before them. */
void job_read_command(struct job *job, int argc, char **argv, const char *name);

/* Whether to print notices: with --verbose, or on a terminal without -q. */
bool job_is_watched(const struct job *job);

#endif
