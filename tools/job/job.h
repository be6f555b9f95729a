/* What `run` and `sem run` share: the options, and a description of what is held. */
#ifndef TOOLS_RUN_JOB_H
#define TOOLS_RUN_JOB_H

#include "hlock.h"
#include "tools/cli/option_table.h"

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

extern const struct option_row job_wait_options[];    /* for any command that waits on a script's behalf */
extern const struct option_row job_command_options[]; /* for one that has a command to watch over */

/* Applies one of the options above, as option_next() returned it. */
void job_set_option(struct job *job, int option);

/* Reads the remaining operands: [--] COMMAND..., or -c STRING. `name` is the operand before them. */
void job_read_command(struct job *job, int argc, char **argv, const char *name);

/* Whether to print notices: with --verbose, or on a terminal without -q. */
bool job_is_watched(const struct job *job);

#endif
