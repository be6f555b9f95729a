#include "lib/shm/admin/migrate.h"

#include "lib/base/error.h"
#include "lib/shm/admin/alone.h"
#include "lib/shm/admin/create.h"
#include "lib/shm/admin/import.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/process.h"

#include <sys/file.h>
#include <unistd.h>

static uint32_t unless_default(uint32_t size, uint32_t by_default)
{
    return size == by_default ? 0 : size;
}

static hlock_options growable_where_default(hlock_options options)
{
    options.holds = unless_default(options.holds, 2 * options.locks + 16 * options.owners);
    options.owners = unless_default(options.owners, V1_OWNERS_BY_DEFAULT);
    options.locks = unless_default(options.locks, V1_LOCKS_BY_DEFAULT);
    options.semaphores = unless_default(options.semaphores, V1_NAMES_BY_DEFAULT);
    options.cells = unless_default(options.cells, V1_NAMES_BY_DEFAULT);
    return options;
}

static size_t list_users(void *tables, int32_t pids[MOST_USERS_NAMED])
{
    const struct format1 *old = tables;
    size_t count = 0;
    for (uint32_t slot = 1; slot < format1_entries(old, V1_SLOTS) && count < MOST_USERS_NAMED; slot++) {
        if (format1_live_owner(old, slot))
            pids[count++] = peek(&old->slots[slot].pid);
    }
    return count;
}

/* Cutting the file back first removes whatever an earlier migrator left. */
static int rewrite(struct segment *segment, const struct format1 *old)
{
    hlock_options options = growable_where_default(format1_options(old));
    struct shm_identity identity;
    format_plan(&options, &segment->folder, old->identity.bytes, &identity);
    int error = ftruncate(old->file, (off_t)old->identity.bytes) == 0
                    ? 0
                    : fail_system(errno, "migrate segment", segment->name);
    if (!error)
        error = segment_lay_out(segment, &options, &identity);
    if (!error) {
        presence_assume(segment);
        error = import_format1(old, segment);
    }
    if (!error)
        return segment_write_identity(segment, &identity);
    if (ftruncate(old->file, (off_t)old->identity.bytes) == 0)
        sentence_add(error_continue(), "; it stays in format 1, with nothing lost");
    return error;
}

/* Where a live process would look dead, one of 1.0.0 might not show either. */
int migrate_format1(struct segment *segment, const struct found_file *found)
{
    struct format1 old;
    int error = format1_map(segment, found, &old);
    if (!error)
        error = wait_until_alone(segment, &(struct old_format){1, "1.0.0", list_users, &old});
    if (!error)
        error = presence_rehearse(segment);
    if (!error)
        error = rewrite(segment, &old);
    flock(segment->file.number, LOCK_UN);
    format1_unmap(&old);
    return error ? error : -EAGAIN;
}

static int fill_copy(struct segment *segment, const struct format1 *old)
{
    hlock_options options = format1_options(old);
    struct shm_identity identity;
    format_plan(&options, &segment->folder, sizeof(struct shm_header), &identity);
    void *base;
    int error = process_map(segment, -1, identity.bytes, &base);
    if (error)
        return error;
    format_bind(segment, &identity, base);
    segment->format = 1;
    segment->is_copy = true;
    presence_assume(segment);
    error = pool_reserve(segment, POOL_OWNERS, 2);
    return error ? error : import_format1(old, segment);
}

/* The copy keeps no flock, so that one who goes on watching does not stand in the way of the migration. */
int copy_format1(struct segment *segment, const struct found_file *found)
{
    struct format1 old;
    int error = format1_map(segment, found, &old);
    if (!error)
        error = fill_copy(segment, &old);
    format1_unmap(&old);
    flock(segment->file.number, LOCK_UN);
    return error ? error : segment_usable(segment);
}
