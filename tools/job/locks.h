/* What `run` and `lock` share in locking paths: their options about marks, and what they say of one. */
#ifndef TOOLS_JOB_LOCKS_H
#define TOOLS_JOB_LOCKS_H

#include "tools/job/job.h"
#include "tools/target/target.h"

enum { LOCKS_OPTION_ALSO = JOB_OPTION_END, LOCKS_OPTION_IF_ABANDONED, LOCKS_OPTION_NOT_OFFERED, LOCKS_OPTION_END };

/* The modes, --also, --if-abandoned, the kinds of path, and those of flock(1)'s flags that are refused. */
extern const struct option_row locks_options[];

/* The paths on a command line. */
struct locks {
    hlock_request *requests; /* PATH, then each --also */
    char **paths;            /* once resolved, the requests point to these */
    size_t count;
    enum target_kind kind;
    bool repair;
    bool fails_on_a_mark;
};

/* With room for all the paths among so many arguments, and one request in W whose path is yet to be set. */
struct locks locks_new(int argc);

/* Applies what option_next() returned, or returns false if it is none of `locks_options`. */
bool locks_set_option(struct locks *locks, int option);

/* Exits 64 if --repair does not fit the other options, or if a path is bad. */
void locks_resolve(struct locks *locks);

/* Warns of the files that are another user's. */
void locks_warn(const struct locks *locks, hlock_segment *segment);

/* After a grant of HLOCK_ABANDONED, names the marks as the options ask. Returns an exit code. */
int locks_report_marks(const struct locks *locks, const struct job *job, hlock_segment *segment, bool warns);

void locks_free(struct locks *locks);

#endif
