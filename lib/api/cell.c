/* The calls on cells. */
#include "lib/shm/named/cell.h"
#include "lib/api/entrance.h"
#include "lib/api/remote.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/table/cell_value.h"

#include <stdlib.h>

int hlock_cell_open(hlock_segment *segment, const char *name, hlock_cell **cell)
{
    if (!cell)
        return fail_null("the place for the handle");
    *cell = NULL;
    struct name parsed;
    int error = segment_callable(segment);
    if (!error)
        error = named_parse(CELL_NAMES, name, &parsed);
    if (error)
        return error;
    *cell = malloc(sizeof **cell);
    if (!*cell)
        return fail_no_memory();
    **cell = (hlock_cell){.segment = segment, .found = segment->cells, .name = parsed};
    if (segment->remote)
        pg_retain(segment->remote);
    else
        segment_retain(segment);
    return 0;
}

void hlock_cell_close(hlock_cell *cell)
{
    if (!cell)
        return;
    hlock_close(cell->segment);
    free(cell);
}

static NEVER_INLINE int get_slowly(hlock_cell *cell, hlock_value *value)
{
    int error = segment_callable(cell ? cell->segment : NULL);
    if (error)
        return error;
    if (!value)
        return fail_null("the place for the value");
    return cell->segment->remote ? pg_cell_get(cell->segment->remote, cell->name.text, value)
                                 : cell_get(cell, value);
}

int hlock_cell_get(hlock_cell *cell, hlock_value *value)
{
    if (likely(cell && value && !(segment_status(cell->segment) & STATUS_UNUSABLE))) {
        cell_read(cell->found, cell->stamp, value);
        if (likely(value->version))
            return 0;
    }
    return get_slowly(cell, value);
}

static int check_writer(const hlock_cell *cell, const hlock_owner *owner, int64_t timeout_ns)
{
    if (!cell)
        return fail_null("the handle");
    int error = segment_callable(cell->segment);
    if (!error)
        error = owner_callable(owner);
    if (error)
        return error;
    if (owner->segment->instance != cell->segment->instance)
        return fail(-EINVAL, "the cell is of segment '%s', and the owner of another",
                    hlock_segment_name(cell->segment));
    return timeout_is_valid(timeout_ns) ? 0 : request_fail_timeout_value(timeout_ns);
}

int hlock_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns)
{
    int error = check_writer(cell, owner, timeout_ns);
    if (error)
        return error;
    if (size && !bytes)
        return fail_null("the value");
    if (owner->remote)
        return pg_cell_set(owner->remote, cell->name.text, bytes, size, timeout_ns);
    return cell_set(cell, owner, bytes, size, timeout_ns);
}

int hlock_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                      int64_t timeout_ns)
{
    int error = compute ? check_writer(cell, owner, timeout_ns) : fail_null("the updater");
    if (!error && owner->remote)
        return pg_cell_update(owner->remote, cell->name.text, compute, context, timeout_ns);
    return error ? error : cell_update(cell, owner, compute, context, timeout_ns);
}

int hlock_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    int error = check_writer(cell, owner, timeout_ns);
    if (!error && owner->remote)
        return pg_cell_remove(owner->remote, cell->name.text, timeout_ns);
    return error ? error : cell_remove(cell, owner, timeout_ns);
}
