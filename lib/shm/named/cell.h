/* Cells. Each function does the work of the public call of the like name. */
#ifndef HLOCK_CELL_H
#define HLOCK_CELL_H

#include "lib/shm/owner/owner.h"

struct hlock_cell {
    hlock_segment *segment;
    const struct shm_cell *found; /* where the name last led; the dummy at first */
    uint32_t stamp;
    struct name name;
};

int cell_get(hlock_cell *cell, hlock_value *value);
int cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns);
int cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                int64_t timeout_ns);
int cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns);

#endif
