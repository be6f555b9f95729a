#include "lib/client/family/tag.h"

#include "lib/base/error.h"
#include "lib/base/thread.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/select.h>

#define FIRST_OFFSET (INT64_C(1) << 62)

/* A region is a row of fields, each with a lock at its value. Their upper halves stay empty, so no two merge. */
#define FIELD_SIZE (INT64_C(2) * TAG_VALUE_LIMIT)
#define REGION_SIZE (FIELD_COUNT * FIELD_SIZE)

enum field { FIELD_DEPTH, FIELD_BEACON, FIELD_OUTER_RUN, FIELD_TOKEN, FIELD_COUNT = 32 };
enum { CHARACTER_BITS = 7, CHARACTERS_PER_FIELD = 4 };

/* A descriptor that has ever been tagged has this for F_GETSIG. Without O_ASYNC it is never sent. */
enum { HINT_SIGNAL = SIGWINCH };

enum { MOST_TAGS = 8 }; /* on one descriptor */

/* The locks of one description. */
struct offsets {
    size_t count;
    int64_t items[MOST_TAGS * FIELD_COUNT];
};

static struct flock range_at(const hlock_tag *tag, int64_t start, int64_t length, short type)
{
    return (struct flock){.l_type = type,
                          .l_whence = SEEK_SET,
                          .l_start = FIRST_OFFSET + tag->region * REGION_SIZE + start,
                          .l_len = length};
}

static void locate_bytes(struct tag *tag)
{
    tag->shown.anchor = range_at(&tag->shown, FIELD_DEPTH * FIELD_SIZE + tag->depth, 1, F_UNLCK).l_start;
    tag->shown.beacon = range_at(&tag->shown, FIELD_BEACON * FIELD_SIZE, 1, F_UNLCK).l_start;
}

static void read_offsets(int descriptor, struct offsets *offsets)
{
    char line[256];
    snprintf(line, sizeof line, "/proc/self/fdinfo/%d", descriptor);
    offsets->count = 0;
    FILE *info = fopen(line, "re");
    if (!info)
        return;
    char start[24];
    while (offsets->count < sizeof offsets->items / sizeof *offsets->items && fgets(line, sizeof line, info)) {
        if (sscanf(line, "lock: %*s OFDLCK %*s %*s %*s %*s %23s", start) == 1 &&
            strtoll(start, NULL, 10) >= FIRST_OFFSET)
            offsets->items[offsets->count++] = strtoll(start, NULL, 10) - FIRST_OFFSET;
    }
    fclose(info);
}

static void read_field(struct tag *tag, int64_t field, uint32_t value)
{
    if (field == FIELD_DEPTH)
        tag->depth = value;
    if (field == FIELD_OUTER_RUN)
        tag->outer_run = value;
    if (field < FIELD_TOKEN)
        return;
    size_t at = (size_t)(field - FIELD_TOKEN) * CHARACTERS_PER_FIELD;
    for (; value && at < HLOCK_TOKEN_MAX; value >>= CHARACTER_BITS)
        tag->shown.token[at++] = (char)(value % (1U << CHARACTER_BITS));
}

static struct tag read_region(const struct offsets *offsets, int64_t region)
{
    struct tag tag = {.shown.region = (uint32_t)region};
    for (size_t i = 0; i < offsets->count; i++) {
        if (offsets->items[i] / REGION_SIZE == region)
            read_field(&tag, offsets->items[i] % REGION_SIZE / FIELD_SIZE,
                       (uint32_t)(offsets->items[i] % FIELD_SIZE));
    }
    locate_bytes(&tag);
    return tag;
}

/* It costs an untagged descriptor one system call. */
static size_t tag_read(int descriptor, struct tag *tags, size_t room)
{
    if (fcntl(descriptor, F_GETSIG) != HINT_SIGNAL)
        return 0;
    struct offsets offsets;
    read_offsets(descriptor, &offsets);
    size_t count = 0;
    for (size_t i = 0; i < offsets.count && count < room; i++) {
        if (offsets.items[i] % REGION_SIZE / FIELD_SIZE == FIELD_DEPTH)
            tags[count++] = read_region(&offsets, offsets.items[i] / REGION_SIZE);
    }
    return count;
}

size_t hlock_tag_read(int descriptor, hlock_tag *tags, size_t room)
{
    struct tag found[MOST_TAGS];
    int cancellation = cancellation_off();
    size_t count = tags ? tag_read(descriptor, found, room < MOST_TAGS ? room : MOST_TAGS) : 0;
    cancellation_restore(cancellation);
    for (size_t i = 0; i < count; i++)
        tags[i] = found[i].shown;
    return count;
}

/*
 * select() ignores descriptors beyond the end of the process's table, which is usually short. Within it, a closed
 * one is an error, and any that can have a tag is ready.
 */
static bool may_have_tags_from(int first)
{
    fd_set rest;
    memset(&rest, 0xff, sizeof rest);
    for (int descriptor = 0; descriptor < first; descriptor++)
        FD_CLR(descriptor, &rest);
    return select(HLOCK_TAG_DESCRIPTORS, &rest, NULL, NULL, &(struct timeval){0}) != 0;
}

/* poll() tells which of a batch are open in one call, and costs far less than listing /proc/self/fd. */
size_t tag_read_inherited(struct tag *tags, size_t room)
{
    struct pollfd batch[64];
    struct rlimit limit;
    int size = (int)(sizeof batch / sizeof *batch);
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur > 0 && limit.rlim_cur < (rlim_t)size)
        size = (int)limit.rlim_cur;
    size_t count = 0;
    for (int first = 0; first < HLOCK_TAG_DESCRIPTORS && (first == 0 || may_have_tags_from(first)); first += size) {
        for (int i = 0; i < size; i++)
            batch[i] = (struct pollfd){.fd = first + i};
        poll(batch, (nfds_t)size, 0);
        for (int i = 0; i < size; i++) {
            if (!(batch[i].revents & POLLNVAL))
                count += tag_read(first + i, tags + count, room - count);
        }
    }
    return count;
}

/* The kind of lock follows from how the descriptor was opened. */
static bool write_field(int descriptor, const struct tag *tag, size_t field, uint32_t value)
{
    short type = (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY ? F_RDLCK : F_WRLCK;
    struct flock lock = range_at(&tag->shown, (int64_t)field * FIELD_SIZE + value, 1, type);
    return fcntl(descriptor, F_OFD_SETLK, &lock) == 0;
}

static bool write_token(int descriptor, const struct tag *tag)
{
    for (size_t at = 0; at < strlen(tag->shown.token); at += CHARACTERS_PER_FIELD) {
        uint32_t value = 0;
        for (size_t i = strnlen(tag->shown.token + at, CHARACTERS_PER_FIELD); i--;)
            value = value << CHARACTER_BITS | (unsigned char)tag->shown.token[at + i];
        if (!write_field(descriptor, tag, FIELD_TOKEN + at / CHARACTERS_PER_FIELD, value))
            return false;
    }
    return true;
}

static bool region_is_free(int probe, const struct tag *tag)
{
    struct flock lock = range_at(&tag->shown, 0, REGION_SIZE, F_WRLCK);
    if (fcntl(probe, F_OFD_GETLK, &lock) < 0)
        return false;
    errno = EAGAIN;
    return lock.l_type == F_UNLCK;
}

/* The depth goes last: a reader takes it as the sign of a whole tag. */
int tag_write(int descriptor, int probe, struct tag *tag)
{
    locate_bytes(tag);
    bool is_free = region_is_free(probe, tag) && fcntl(descriptor, F_SETSIG, HINT_SIGNAL) == 0;
    if (is_free && write_field(probe, tag, FIELD_BEACON, 0) && write_token(descriptor, tag) &&
        write_field(descriptor, tag, FIELD_OUTER_RUN, tag->outer_run) &&
        write_field(descriptor, tag, FIELD_DEPTH, tag->depth))
        return 0;
    int error = fail_system(errno, "tag a descriptor with", tag->shown.token);
    if (is_free)
        hlock_tag_erase(descriptor, &tag->shown);
    return error;
}

void hlock_tag_erase(int descriptor, const hlock_tag *tag)
{
    if (!tag)
        return;
    struct flock lock = range_at(tag, 0, REGION_SIZE, F_UNLCK);
    fcntl(descriptor, F_OFD_SETLK, &lock);
}
