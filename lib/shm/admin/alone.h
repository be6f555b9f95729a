/* A migration's first step: to have the segment's file to itself. */
#ifndef HLOCK_ALONE_H
#define HLOCK_ALONE_H

#include "lib/shm/segment/segment.h"

enum { MOST_USERS_NAMED = 8 };

struct old_format {
    uint32_t number;
    const char *release;
    size_t (*list_users)(void *tables, int32_t pids[MOST_USERS_NAMED]); /* the PIDs of live owners, and how many */
    void *tables;
};

/* Takes an exclusive flock. -EPROTO, with their PIDs, if it has users; -EAGAIN if another migrator was quicker. */
int wait_until_alone(const struct segment *segment, const struct old_format *old);

#endif
