#include "lib/shm/segment/process.h"

#include "lib/base/error.h"

#include <inttypes.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MADV_WIPEONFORK
#define MADV_WIPEONFORK 18
#endif

enum { ANCHOR_SIZE = 1, NO_SUCH_ADVICE = -1, LOCK_ON_FAULT = 1 };

static struct segment *segments;

/* What madvise() was found to do here. An emulator may accept advice and ignore it. */
static atomic_bool kernel_wipes, kernel_withholds;

/* ---- Forks ---- */

static void disown(struct segment *segment)
{
    segment->status_offset = 0;
    if (!kernel_withholds)
        process_unmap_anchor(&segment->presence.anchor);
    descriptor_close(&segment->folder.descriptor);
    descriptor_close(&segment->parked_inotify);
}

/* A handle that was not wiped is one that an older handler has just opened in the child. */
static void after_fork_in_child(void)
{
    for (struct segment *segment = segments; segment; segment = segment->next) {
        if (!kernel_wipes || segment_is_inherited(segment))
            disown(segment);
    }
}

/* ---- Mappings ---- */

static size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static int fail_to_map(const char *name, uint64_t bytes)
{
    if (errno == EAGAIN || errno == EPERM)
        return fail(-ENOMEM,
                    "cannot map segment '%s': the process locks all its memory, and has reached its limit on "
                    "locked memory (ulimit -l)",
                    name);
    if (errno == ENOMEM)
        return fail(-ENOMEM,
                    "cannot map segment '%s': it needs %" PRIu64
                    " KiB of address space, which is past this process's limit (ulimit -v); one made with "
                    "--owners, --locks, --semaphores and --cells needs less",
                    name, (bytes + 1023) / 1024);
    return fail_system(errno, "map segment", name);
}

/* The handle lies across two pages, with only its first field in the one that is wiped. */
static char *pages_of(struct segment *segment)
{
    return (char *)segment + offsetof(struct segment, stand_in) - page_size();
}

int process_new_handle(const char *name, struct segment **segment)
{
    static_assert(sizeof **segment <= SHM_PAGE, "the rest of a handle fits the smallest page");
    static struct fork_hook hook = {.in_child = after_fork_in_child};
    int error = process_on_fork(&hook);
    if (error)
        return fail_system(error, "install fork handlers for segment", name);
    size_t page = page_size();
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return fail_to_map(name, 2 * page);
    kernel_withholds = madvise(pages, page, NO_SUCH_ADVICE) != 0;
    kernel_wipes = kernel_withholds && madvise(pages, page, MADV_WIPEONFORK) == 0;
    struct segment *made = (struct segment *)(void *)(pages + page - offsetof(struct segment, stand_in));
    made->stand_in = STATUS_FORKED;
    made->handle.name = made->name;
    made->handle.references = 1;
    made->file.number = made->folder.descriptor.number = made->parked_inotify.number = made->tether_file.number =
        -1;
    memcpy(made->name, name, strlen(name) + 1);
    process_lock();
    made->next = segments;
    *segment = segments = made;
    process_unlock();
    return 0;
}

void process_free_handle(struct segment *segment)
{
    process_lock();
    struct segment **link = &segments;
    while (*link != segment)
        link = &(*link)->next;
    *link = segment->next;
    /* A child that was never given the anchor may have mapped something else at its address. */
    if (segment->presence.anchor && (!segment_is_inherited(segment) || !kernel_withholds))
        process_unmap_anchor(&segment->presence.anchor);
    descriptor_close(&segment->tether_file);
    descriptor_close(&segment->parked_inotify);
    descriptor_close(&segment->folder.descriptor);
    descriptor_close(&segment->file);
    if (segment->header)
        munmap(segment->header, (size_t)segment->bytes);
    process_unlock();
    munmap(pages_of(segment), 2 * page_size());
}

/* Locking all of it would fill every hole of the file. So it is unlocked while it is small, and then stretched. */
static void *map_unlocked(void *first_page, size_t bytes)
{
    munlock(first_page, page_size());
    void *base = mremap(first_page, page_size(), bytes, MREMAP_MAYMOVE);
    int reason = errno;
    if (base == MAP_FAILED)
        munmap(first_page, page_size());
#ifdef SYS_mlock2
    else
        syscall(SYS_mlock2, base, bytes, LOCK_ON_FAULT);
#endif
    errno = reason;
    return base;
}

/* The kernel refuses to discard the pages of a locked mapping, which shows that new mappings are locked. */
int process_map(const struct segment *segment, int file, uint64_t bytes, void **base)
{
    int flags = file < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE : MAP_SHARED;
    void *mapped = mmap(NULL, page_size(), PROT_READ | PROT_WRITE, flags, file, 0);
    if (mapped != MAP_FAILED && madvise(mapped, page_size(), MADV_DONTNEED) != 0) {
        mapped = map_unlocked(mapped, (size_t)bytes);
    } else if (mapped != MAP_FAILED) {
        munmap(mapped, page_size());
        mapped = mmap(NULL, (size_t)bytes, PROT_READ | PROT_WRITE, flags, file, 0);
    }
    if (mapped == MAP_FAILED)
        return fail_to_map(segment->name, bytes);
    madvise(mapped, (size_t)bytes, MADV_DONTDUMP); /* a core dump would fill the holes too */
    *base = mapped;
    return 0;
}

int process_map_anchor(const struct segment *segment, int file, void **anchor)
{
    void *mapped = mmap(NULL, ANCHOR_SIZE, PROT_NONE, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED)
        return fail_to_map(segment->name, ANCHOR_SIZE);
    *anchor = mapped;
    if (!kernel_withholds || madvise(mapped, ANCHOR_SIZE, MADV_DONTFORK) == 0)
        return 0;
    int error = fail_system(errno, "keep children from inheriting segment", segment->name);
    process_unmap_anchor(anchor);
    return error;
}

void process_unmap_anchor(void **anchor)
{
    if (*anchor)
        munmap(*anchor, ANCHOR_SIZE);
    *anchor = NULL;
}
