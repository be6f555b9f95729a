#include "lib/shm/admin/create.h"

#include "lib/base/error.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/draft.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/tether.h"

#include <inttypes.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define TURN_PATIENCE (500 * MILLISECOND)

/* What a table that grows starts with. */
enum { FIRST_OWNERS = 32, FIRST_NODES = 512, FIRST_HOLDS = 256, FIRST_NAMES = 8 };

static int begin_file(struct draft *draft, struct segment *segment)
{
    int file = draft_open(draft, &segment->folder);
    if (file >= 0 && descriptor_adopt(&segment->file, file))
        return 0;
    int error = fail_system(errno == EROFS ? EACCES : errno, "create segment", segment->name);
    sentence_add(error_continue(), " in %s; HLOCK_DIR names another folder", segment->folder.path);
    return error;
}

static int fail_no_room(const struct segment *segment)
{
    return fail(
        -ENOSPC,
        "segment '%s' does not fit: %s is too full for it; make room there, or use smaller --locks and --owners",
        segment->name, segment->folder.path);
}

static uint32_t first_entries(const struct segment *segment, const hlock_options *options, enum pool pool)
{
    const struct {
        bool is_given;
        uint32_t otherwise;
    } sizes[POOL_COUNT] = {
        [POOL_OWNERS] = {options->owners, FIRST_OWNERS},
        [POOL_NODES] = {options->locks, FIRST_NODES},
        [POOL_NAME_TAILS] = {options->locks, 1},
        [POOL_HOLDS] = {options->holds || (options->owners && options->locks), FIRST_HOLDS},
        [POOL_SEMAPHORES] = {options->semaphores, FIRST_NAMES},
        [POOL_CELLS] = {options->cells, FIRST_NAMES},
    };
    return sizes[pool].is_given ? pool_limit(segment, pool) : sizes[pool].otherwise;
}

/* Trying would fill the folder for a moment, and others who use it could fail meanwhile. */
static bool cannot_fit(const struct segment *segment, const hlock_options *options)
{
    uint64_t bytes = 0;
    for (enum pool pool = 0; pool < POOL_COUNT; pool++)
        bytes += (uint64_t)first_entries(segment, options, pool) * pool_entry_size(segment, pool);
    struct statvfs space;
    return fstatvfs(segment->file.number, &space) == 0 && space.f_blocks &&
           (uint64_t)space.f_bavail * space.f_frsize < bytes;
}

static int reserve_first_memory(struct segment *segment, const hlock_options *options)
{
    int error = cannot_fit(segment, options) ? -ENOSPC : 0;
    for (enum pool pool = 0; pool < POOL_COUNT && !error; pool++)
        error = pool_reserve(segment, pool, first_entries(segment, options, pool));
    return error == -ENOSPC ? fail_no_room(segment) : error;
}

/* Writing the header's zeroes gives it its page, before anything touches that through the mapping. */
int segment_lay_out(struct segment *segment, const hlock_options *options, const struct shm_identity *identity)
{
    static const char zeroes[SHM_PAGE - offsetof(struct shm_header, status)];
    int file = segment->file.number;
    if (!format_fits_process(identity))
        return fail(-ENOSPC,
                    "segment '%s' needs a file of %" PRIu64
                    " KiB, and that is past this process's limit on file size",
                    segment->name, (identity->bytes + 1023) / 1024);
    if (ftruncate(file, (off_t)identity->bytes) != 0 ||
        pwrite(file, zeroes, sizeof zeroes, offsetof(struct shm_header, status)) != (ssize_t)sizeof zeroes)
        return errno == ENOSPC || errno == EDQUOT ? fail_no_room(segment)
                                                  : fail_system(errno, "write segment", segment->name);
    void *base;
    int error = process_map(segment, file, identity->bytes, &base);
    if (error)
        return error;
    format_bind(segment, identity, base);
    /* No machine gives out a token a nanosecond, so a reboot, which loses the count, does not turn it back. */
    poke(&segment->header->last_fence, (uint64_t)clock_read(CLOCK_REALTIME));
    return reserve_first_memory(segment, options);
}

int segment_write_identity(const struct segment *segment, const struct shm_identity *identity)
{
    bool written = pwrite(segment->file.number, identity, sizeof *identity, 0) == (ssize_t)sizeof *identity;
    return written ? 0 : fail_system(errno, "write segment", segment->name);
}

int segment_fail_exists(const char *name)
{
    return fail(-EEXIST, "segment '%s' already exists", name);
}

static int fill_and_publish(const struct draft *draft, struct segment *segment, const hlock_options *options)
{
    const char *name = segment->name;
    if (options->flags & HLOCK_SET_GROUP && fchown(segment->file.number, (uid_t)-1, options->group) != 0)
        return fail_system(errno, "set the group of segment", name);
    if (fchmod(segment->file.number, options->mode ? options->mode : 0600) != 0)
        return fail_system(errno, "set the mode of segment", name);
    struct shm_identity identity;
    format_plan(options, &segment->folder, sizeof(struct shm_header), &identity);
    int error = segment_lay_out(segment, options, &identity);
    if (!error)
        error = segment_write_identity(segment, &identity);
    if (error || draft_publish(draft, &segment->folder, folder_file_of(name).text))
        return error;
    return errno == EEXIST ? segment_fail_exists(name) : fail_system(errno, "publish segment", name);
}

/* The turn keeps a crowd of creators from filling the tmpfs with drafts. */
int segment_create(const char *name, const hlock_options *options)
{
    struct segment *segment;
    int error = segment_new(options->folder, name, &segment);
    if (error)
        return error;
    folder_take_turn(&segment->folder, TURN_PATIENCE, name);
    struct draft draft;
    error = folder_has(&segment->folder, name) ? segment_fail_exists(name) : begin_file(&draft, segment);
    if (!error) {
        error = fill_and_publish(&draft, segment, options);
        draft_end(&draft);
    }
    if (!error)
        tether_prepare_file(segment);
    folder_end_turn(&segment->folder);
    if (error == -ENOSPC && folder_has(&segment->folder, name))
        error = segment_fail_exists(name);
    segment_release(segment);
    return error;
}
