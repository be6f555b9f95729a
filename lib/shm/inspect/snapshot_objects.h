/* The second half of a snapshot: from the records to what the caller is given. These follow snapshot_owners(). */
#ifndef HLOCK_SNAPSHOT_OBJECTS_H
#define HLOCK_SNAPSHOT_OBJECTS_H

#include "lib/shm/inspect/builder.h"

int snapshot_nodes(struct builder *builder);
int snapshot_semaphores(struct builder *builder);
int snapshot_cells(struct builder *builder);

#endif
