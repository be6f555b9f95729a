/* The calls on cells. */
#include "lib/api/entrance.h"

#include <stdlib.h>

int hlock_cell_open(hlock_segment *segment, const char *name, hlock_cell **cell)
{
    if (!cell)
        return fail_null("the place for the handle");
    *cell = NULL;
    struct name parsed;
    int error = segment_callable(segment);
    if (!error)
        error = name_parse("cell", name, &parsed);
    if (error)
        return error;
    *cell = segment->backend->cell_new(segment);
    if (!*cell)
        return fail_no_memory();
    **cell = (hlock_cell){segment->backend, segment, parsed};
    segment->references++;
    return 0;
}

void hlock_cell_close(hlock_cell *cell)
{
    if (!cell)
        return;
    hlock_close(cell->segment);
    free(cell);
}

static NEVER_INLINE int refuse_get(const hlock_cell *cell)
{
    int error = segment_callable(cell ? cell->segment : NULL);
    return error ? error : fail_null("the place for the value");
}

int hlock_cell_get(hlock_cell *cell, hlock_value *value)
{
    return likely(cell && value) ? cell->backend->cell_get(cell, value) : refuse_get(cell);
}

static int check_writer(const hlock_cell *cell, const hlock_owner *owner, int64_t timeout_ns)
{
    int error = segment_callable(cell ? cell->segment : NULL);
    if (!error)
        error = owner_callable(owner);
    if (error)
        return error;
    if (owner->backend != cell->backend || owner->segment->instance != cell->segment->instance)
        return fail(-EINVAL, "the cell is of segment '%s', and the owner of another", cell->segment->name);
    return check_timeout(timeout_ns);
}

int hlock_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns)
{
    int error = check_writer(cell, owner, timeout_ns);
    if (!error && size && !bytes)
        error = fail_null("the value");
    return error ? error : cell->backend->cell_set(cell, owner, bytes, size, timeout_ns);
}

int hlock_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                      int64_t timeout_ns)
{
    int error = compute ? check_writer(cell, owner, timeout_ns) : fail_null("the updater");
    return error ? error : cell->backend->cell_update(cell, owner, compute, context, timeout_ns);
}

int hlock_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    int error = check_writer(cell, owner, timeout_ns);
    return error ? error : cell->backend->cell_remove(cell, owner, timeout_ns);
}
