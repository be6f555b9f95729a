/* Cells. Each function does the work of the public call of the like name. */
#ifndef HLOCK_CELL_H
#define HLOCK_CELL_H

#include "lib/shm/owner/owner.h"

struct cell {
    hlock_cell handle;
    struct segment *segment;
    const struct shm_cell *found; /* where the name last led; the dummy at first */
    uint32_t stamp;
};

int cell_get(struct cell *cell, hlock_value *value);
int cell_set(struct cell *cell, struct owner *owner, const void *bytes, size_t size, int64_t timeout_ns);
int cell_update(struct cell *cell, struct owner *owner, hlock_cell_updater *compute, void *context,
                int64_t timeout_ns);
int cell_remove(struct cell *cell, struct owner *owner, int64_t timeout_ns);

#endif
