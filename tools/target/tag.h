/*
 * The tag by which a descriptor tells whoever inherits it that `hlock lock` has tied an owner to it.
 *
 * A tag must travel with the open file, be out of other users' reach, and vanish with the last copy of the
 * descriptor. Open-file-description locks do all three, even on /dev/null. So a tag is a few such locks of one
 * byte, far beyond the end of any real file, and their offsets spell its contents. Each tag has a region of
 * the file to itself, which lets any number of scripts open the same file.
 */
#ifndef TOOLS_TAG_H
#define TOOLS_TAG_H

#include <fcntl.h>

#include "hlock.h"

/* Tags are looked for on descriptors below the first, and each number in one is below the second. */
enum { TAG_DESCRIPTOR_LIMIT = 1024, TAG_VALUE_LIMIT = 1 << 28 };

struct tag {
    uint32_t region;
    uint32_t depth;     /* one more than that of any other tag in sight when it was made */
    uint32_t outer_run; /* a hash of the HLOCK_OWNER under which it was made */
    char token[HLOCK_TOKEN_MAX + 1];
};

/* These store up to `room` tags, and return how many. The first costs an untagged descriptor one system call. */
size_t tag_read(int descriptor, struct tag *tags, size_t room);
size_t tag_read_inherited(struct tag *tags, size_t room);

/*
 * `probe` is the same file, opened afresh by the keeper. It takes a byte of the region, to show that the keeper
 * lives. False, with errno, on failure: EAGAIN if someone has a lock in that region.
 */
bool tag_write(int descriptor, int probe, const struct tag *tag);
void tag_erase(int descriptor, const struct tag *tag);

bool tag_has_keeper(int descriptor, const struct tag *tag);

/* A lock of `type` on a byte that the descriptor holds for as long as it is tagged. */
struct flock tag_anchor(const struct tag *tag, short type);

#endif
