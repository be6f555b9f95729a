#include "lib/admin/open.h"

#include "lib/admin/destroy.h"
#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/segment/attach.h"
#include "lib/segment/directory.h"
#include "lib/segment/format.h"
#include "lib/segment/process.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* A signal undoes a whole posix_fallocate(), so under a stream of them only small ones ever finish. */
#define RESERVE_STEP ((off_t)64 * 1024)

#define TURN_PATIENCE (500 * MILLISECOND)

struct draft {
    int file;
    bool named;
    char path[64]; /* by which to link it */
};

/* A draft with no name leaves nothing if we die, but only /proc can give it one. */
static int draft_open(struct draft *draft, const char *name)
{
    draft->file = descriptor_lift(open(SHM_DIRECTORY, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    snprintf(draft->path, sizeof draft->path, "/proc/thread-self/fd/%d", draft->file);
    draft->named = draft->file < 0 || access(draft->path, F_OK) != 0;
    if (!draft->named)
        return 0;
    if (draft->file >= 0)
        close(draft->file);
    snprintf(draft->path, sizeof draft->path, SHM_DIRECTORY "/.hlock-draft-XXXXXX");
    draft->file = descriptor_lift(mkostemp(draft->path, O_CLOEXEC));
    return draft->file < 0 ? fail_system(errno, "create segment", name) : 0;
}

static void draft_close(const struct draft *draft)
{
    if (draft->named)
        unlink(draft->path);
    close(draft->file);
}

static int fail_no_room(const char *name, uint64_t bytes, const char *reason)
{
    return fail(-ENOSPC,
                "segment '%s' needs %" PRIu64 " KiB, and %s; make room, or use smaller --locks and "
                "--owners",
                name, (bytes + 1023) / 1024, reason);
}

/* Every page is reserved now, because touching a missing one on a full tmpfs is a SIGBUS. */
static int reserve(int file, const char *name, uint64_t bytes)
{
    struct rlimit limit;
    if (bytes > (uint64_t)PTRDIFF_MAX || (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < bytes))
        return fail_no_room(name, bytes, "that is past this process's limit on file size");
    struct statvfs space;
    bool too_big =
        fstatvfs(file, &space) == 0 && space.f_blocks && (uint64_t)space.f_bavail * space.f_frsize < bytes;
    int error = too_big ? ENOSPC : 0;
    for (off_t done = 0; done < (off_t)bytes && !error; done += RESERVE_STEP) {
        off_t step = (off_t)bytes - done < RESERVE_STEP ? (off_t)bytes - done : RESERVE_STEP;
        do
            error = posix_fallocate(file, done, step);
        while (error == EINTR);
    }
    if (error == ENOSPC || error == EDQUOT)
        return fail_no_room(name, bytes, SHM_DIRECTORY " is too full for that");
    return error ? fail_system(error, "reserve memory for segment", name) : 0;
}

static int fail_exists(const char *name)
{
    return fail(-EEXIST, "segment '%s' already exists", name);
}

static int fill_and_publish(const struct draft *draft, const char *name, const hlock_options *options,
                            const struct shm_identity *identity)
{
    if (options->flags & HLOCK_SET_GROUP && fchown(draft->file, (uid_t)-1, options->group) != 0)
        return fail_system(errno, "set the group of segment", name);
    if (fchmod(draft->file, options->mode ? options->mode : 0600) != 0)
        return fail_system(errno, "set the mode of segment", name);
    int error = reserve(draft->file, name, identity->bytes);
    if (error)
        return error;
    if (pwrite(draft->file, identity, sizeof *identity, 0) != (ssize_t)sizeof *identity)
        return fail_system(errno, "write segment", name);
    if (linkat(AT_FDCWD, draft->path, AT_FDCWD, directory_file_of(name).path, AT_SYMLINK_FOLLOW) == 0)
        return 0;
    return errno == EEXIST ? fail_exists(name) : fail_system(errno, "publish segment", name);
}

/* The turn keeps a crowd of creators from filling the tmpfs with drafts. */
static int create(const char *name, const hlock_options *options, const struct shm_identity *identity)
{
    int turn = directory_take_turn(TURN_PATIENCE, name);
    struct draft draft;
    int error = directory_has(name) ? fail_exists(name) : draft_open(&draft, name);
    if (!error) {
        error = fill_and_publish(&draft, name, options, identity);
        draft_close(&draft);
    }
    directory_end_turn(turn);
    return error == -ENOSPC && directory_has(name) ? fail_exists(name) : error;
}

/* -ENOENT if the name is free for a new segment. */
static int find_existing(const char *name, uint32_t flags, hlock_segment **segment)
{
    if (flags & HLOCK_FORCE) {
        int error = segment_destroy(name, true);
        return error && error != -EIDRM ? error : -ENOENT;
    }
    int error = segment_attach(name, segment);
    if (error || !(flags & HLOCK_EXCLUSIVE))
        return error;
    segment_release(*segment);
    *segment = NULL;
    return fail_exists(name);
}

int segment_open(const char *name, const hlock_options *options, hlock_segment **segment)
{
    struct shm_identity identity;
    int error = format_plan(options, &identity);
    if (error)
        return error;
    for (int attempt = 0; attempt < DIRECTORY_ATTEMPTS; attempt++) {
        error = find_existing(name, options->flags, segment);
        if (error != -ENOENT || !(options->flags & HLOCK_CREATE))
            return error;
        error = create(name, options, &identity);
        if (!error)
            error = segment_attach(name, segment);
        if (error != -EEXIST && error != -ENOENT)
            return error;
    }
    return error;
}
