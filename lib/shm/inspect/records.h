/* The first half of a snapshot: copying nodes, semaphores and cells out of the segment. */
#ifndef HLOCK_RECORDS_H
#define HLOCK_RECORDS_H

#include "lib/shm/inspect/builder.h"

/* -EPROTO if the segment is damaged. */
int records_copy(struct builder *builder);

#endif
