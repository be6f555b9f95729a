/* Who is alive. The kernel keeps the answer, as a lock on one byte of the segment for each id. */
#ifndef HLOCK_LIVENESS_H
#define HLOCK_LIVENESS_H

#include "lib/segment/segment.h"

#include <sys/stat.h>

/* What it takes to hold the latch, a slot or the trace. It ends with its process, or at an exec. */
struct presence {
    uint64_t id;
    uint64_t latch_word;
    void *anchor; /* a mapping that keeps the lock, so that no descriptor has to */
};

/* -EIDRM if the segment's name no longer leads to it. */
int presence_open(hlock_segment *segment, struct presence *presence);
void presence_close(const hlock_segment *segment, struct presence *presence);

/* When in doubt, true. */
bool presence_is_alive(hlock_segment *segment, uint64_t id);

/* Works even if the host program has closed our descriptor. */
bool segment_stat(hlock_segment *segment, struct stat *status);

/* Tells PID namespaces apart; 0 if it is not known. */
uint64_t this_pid_namespace(void);

#endif
