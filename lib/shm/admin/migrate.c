#include "lib/shm/admin/migrate.h"

#include "lib/base/error.h"
#include "lib/base/sleep.h"
#include "lib/shm/admin/create.h"
#include "lib/shm/admin/import.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/process.h"

#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

/* Others who look at the segment, or would migrate it too, have it for only a moment. */
#define PATIENCE_WITH_THE_ATTACHED (2 * SECOND)

#define MOST_PIDS_NAMED 8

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

static bool has_live_owner(const struct format1 *old)
{
    for (uint32_t slot = 1; slot < format1_entries(old, V1_SLOTS); slot++) {
        if (format1_live_owner(old, slot))
            return true;
    }
    return false;
}

static int fail_in_use(const struct segment *segment, const struct format1 *old)
{
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "segment '%s' has format 1, and hlock 1.0.0 is still using it", segment->name);
    for (uint32_t slot = 1, named = 0; slot < format1_entries(old, V1_SLOTS) && named < MOST_PIDS_NAMED; slot++) {
        if (format1_live_owner(old, slot))
            sentence_add(sentence, "%s pid %" PRId32, named++ ? "," : " in", peek(&old->slots[slot].pid));
    }
    sentence_add(sentence,
                 "; stop or restart every program that has it open, and it is migrated when it is next used");
    return -EPROTO;
}

static bool is_still_format1(const struct format1 *old)
{
    struct shm_signature signature;
    return pread(old->file, &signature, sizeof signature, 0) == (ssize_t)sizeof signature && signature.format == 1;
}

/* With no lock, the old tables may be freed under us, so they are read only while we have a shared one. */
static int wait_until_alone(const struct segment *segment, const struct format1 *old)
{
    for (int64_t deadline = clock_now() + PATIENCE_WITH_THE_ATTACHED; !segment_take_alone(segment);) {
        if (flock(old->file, LOCK_SH | LOCK_NB) != 0 || !is_still_format1(old))
            return -EAGAIN;
        int64_t now = clock_now();
        if (has_live_owner(old) || now >= deadline)
            return fail_in_use(segment, old);
        flock(old->file, LOCK_UN);
        sleep_for(MILLISECOND + now % MILLISECOND);
    }
    if (!is_still_format1(old))
        return -EAGAIN;
    return has_live_owner(old) ? fail_in_use(segment, old) : 0;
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
        error = wait_until_alone(segment, &old);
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
    segment->copied_format = 1;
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
