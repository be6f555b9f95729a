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
    bool no_fork;          /* -F */
    bool inherits_nothing; /* -o */
    int64_t max_hold_ns;   /* 0: no limit */
    int64_t kill_after_ns; /* -1 until job_read_command(), unless it was given */
};

#define JOB_DEFAULTS                                                               \
    {                                                                              \
        .timeout_ns = HLOCK_FOREVER, .conflict_code = EXIT_NO, .kill_after_ns = -1 \
    }

/* After which endings a W lock leaves a mark. */
enum marking { MARK_DEATH, MARK_FAILURE, MARK_NEVER };

/* The process that takes a claim. */
struct taker {
    const struct job *job;
    const struct claim *claim;
    hlock_client *client;
    hlock_segment *segment;
    hlock_holder *holder;
    hlock_owner *owner; /* the holder's */
};

/* What is held: paths in normal form, or permits. */
struct claim {
    hlock_claim wanted;
    void (*warn)(const struct taker *taker); /* before the wait, unless the job is quiet; may be NULL */

    /* Tells the user and the command of the grant. Returns an exit code, having said what went wrong. */
    int (*granted)(const struct taker *taker, int result);

    const void *context;    /* for those two */
    const char *noun;       /* "lock" or "permits" */
    const char *if_missing; /* advice for -ENOENT */
    enum marking marking;
    bool repair; /* a command that exits 0 clears the marks at and below the first path */
};

/* Whether a command that is killed may have left the data half-written. */
bool claim_writes(const struct claim *claim);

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
