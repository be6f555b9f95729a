#include "lib/api/options.h"

#include "lib/base/error.h"

#include <inttypes.h>
#include <string.h>

enum { LARGEST_STRUCT = 4096 };

int options_copy(void *ours, size_t our_size, const void *theirs)
{
    uint32_t size;
    memcpy(&size, theirs, sizeof size);
    if (size < our_size || size > LARGEST_STRUCT)
        return fail(-EINVAL, "the options give their size as %" PRIu32 "; set .size to sizeof the struct", size);
    for (size_t i = our_size; i < size; i++) {
        if (((const char *)theirs)[i])
            return fail(-EINVAL, "the options use a field that hlock " HLOCK_VERSION " does not know");
    }
    memcpy(ours, theirs, our_size);
    return 0;
}

static int check_capacity(const char *table, uint32_t capacity, uint32_t most)
{
    if (capacity > most)
        return fail(-EINVAL, "%" PRIu32 " %s are too many; the limit is %" PRIu32, capacity, table, most);
    return 0;
}

static int check_segment_options(const hlock_options *options)
{
    if (options->flags & ~(HLOCK_CREATE | HLOCK_EXCLUSIVE | HLOCK_FORCE | HLOCK_SET_GROUP | HLOCK_INSPECT))
        return fail(-EINVAL, "the options have unknown flags: %#" PRIx32, options->flags);
    if (options->flags & (HLOCK_EXCLUSIVE | HLOCK_FORCE) && !(options->flags & HLOCK_CREATE))
        return fail(-EINVAL, "HLOCK_EXCLUSIVE and HLOCK_FORCE need HLOCK_CREATE");
    if (options->flags & HLOCK_INSPECT && options->flags & HLOCK_CREATE)
        return fail(-EINVAL, "HLOCK_INSPECT does not go with HLOCK_CREATE");
    if ((unsigned)options->policy > HLOCK_POLICY_WRITERS)
        return fail(-EINVAL, "%d is no policy; use batch, fifo, readers or writers", (int)options->policy);
    if (options->patience_ns < HLOCK_NO_PATIENCE)
        return fail(-EINVAL, "the patience is negative; use a duration, 0 for the default, or HLOCK_NO_PATIENCE");
    if (options->mode && (options->mode > 0777 || (options->mode & 0600) != 0600))
        return fail(-EINVAL, "mode %#" PRIo32 " will not do; use at most 0777, with read and write for its owner",
                    options->mode);
    if (options->grace_ns && (options->grace_ns < HLOCK_GRACE_MIN_NS || options->grace_ns > HLOCK_GRACE_MAX_NS))
        return fail(-EINVAL, "the grace must be from 50 ms to 24 h");
    bool refused = check_capacity("owners", options->owners, HLOCK_OWNERS_MAX) ||
                   check_capacity("locks", options->locks, HLOCK_TABLE_MAX) ||
                   check_capacity("holds", options->holds, HLOCK_TABLE_MAX) ||
                   check_capacity("semaphores", options->semaphores, HLOCK_TABLE_MAX) ||
                   check_capacity("cells", options->cells, HLOCK_TABLE_MAX);
    return refused ? -EINVAL : 0;
}

/* The options of 1.0.0 end before the grace, and those of 1.1.0 before the folder. */
int options_for_segment(hlock_options *chosen, const hlock_options *given)
{
    *chosen = (hlock_options){.flags = HLOCK_CREATE};
    bool is_older = given && (given->size == offsetof(hlock_options, grace_ns) ||
                              given->size == offsetof(hlock_options, folder));
    int error = given ? options_copy(chosen, is_older ? given->size : sizeof *chosen, given) : 0;
    chosen->size = sizeof *chosen;
    return error ? error : check_segment_options(chosen);
}
