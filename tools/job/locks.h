/* The claim of `hlock run`: locks on paths, and with --flock on their files too. */
#ifndef TOOLS_JOB_LOCKS_H
#define TOOLS_JOB_LOCKS_H

#include "tools/job/job.h"
#include "tools/target/flock.h"
#include "tools/target/target.h"

struct locks {
    hlock_request *requests; /* PATH, then each --also; from malloc() */
    size_t count;
    enum target_kind kind;
    enum marking marking;
    bool repair;

    /* Set by locks_claim(). */
    char **paths; /* resolved; the requests then point to these */
    struct flock_file *files;
};

bool locks_write(const struct locks *locks);

/* Resolves the paths, and exits 64 if one is bad. */
struct claim locks_claim(struct locks *locks);
void locks_free(struct locks *locks);

#endif
