#include "lib/segment/attach.h"

#include "lib/base/error.h"
#include "lib/segment/directory.h"
#include "lib/segment/format.h"
#include "lib/segment/process.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static int open_file(hlock_segment *segment)
{
    int file = directory_open_file(segment->name);
    if (file >= 0 && descriptor_adopt(&segment->file, file))
        return 0;
    if (errno == ENOENT)
        return directory_explain_absence(segment->name);
    if (errno == ELOOP || errno == EISDIR || errno == EINVAL || errno == ENXIO)
        return segment_fail_unusable(segment->name, "it is not a regular file");
    return fail_system(errno, "open segment", segment->name);
}

static int read_identity(const hlock_segment *segment, struct shm_identity *identity)
{
    struct stat status;
    if (fstat(segment->file.number, &status) != 0)
        return fail_system(errno, "examine segment", segment->name);
    if (!S_ISREG(status.st_mode))
        return segment_fail_unusable(segment->name, "it is not a regular file");
    if (status.st_uid != geteuid() && directory_is_personal(segment->name))
        return fail(-EACCES,
                    "segment '%s' is your default, but user %u owns it; name another with -S or "
                    "HLOCK_SEGMENT",
                    segment->name, (unsigned)status.st_uid);
    /* The mapping keeps this lock, so a later format's migration can tell whether anyone is attached. */
    if (flock(segment->file.number, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return segment_fail_unusable(segment->name, "another program has an exclusive flock on its file");
    if (pread(segment->file.number, identity, sizeof *identity, 0) < 0)
        return fail_system(errno, "read segment", segment->name);
    char room[128];
    const char *fault = format_fault(identity, (uint64_t)status.st_size, room, sizeof room);
    return fault ? segment_fail_unusable(segment->name, fault) : 0;
}

static int map_file(hlock_segment *segment)
{
    struct shm_identity identity = {0};
    int error = read_identity(segment, &identity);
    if (error)
        return error;
    void *base = mmap(NULL, (size_t)identity.bytes, PROT_READ | PROT_WRITE, MAP_SHARED, segment->file.number, 0);
    if (base == MAP_FAILED)
        return fail_system(errno, "map segment", segment->name);
    format_bind(segment, &identity, base);
    process_lock();
    error = process_register(segment);
    process_unlock();
    return error ? error : segment_usable(segment);
}

int segment_attach(const char *name, hlock_segment **attached)
{
    hlock_segment *segment = calloc(1, sizeof *segment);
    if (!segment)
        return fail_no_memory();
    segment->file.number = segment->guard.number = -1;
    segment->references = 1;
    memcpy(segment->name, name, strlen(name) + 1);
    int error = open_file(segment);
    if (!error)
        error = map_file(segment);
    if (error)
        segment_release(segment);
    else
        *attached = segment;
    return error;
}

void segment_retain(hlock_segment *segment)
{
    process_lock();
    segment->references++;
    process_unlock();
}

void segment_release(hlock_segment *segment)
{
    process_lock();
    bool is_last = --segment->references == 0;
    if (is_last) {
        process_unregister(segment);
        descriptor_close(&segment->file);
        if (segment->header)
            munmap(segment->header, (size_t)segment->bytes);
    }
    process_unlock();
    if (is_last)
        free(segment);
}
