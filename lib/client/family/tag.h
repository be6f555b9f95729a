/*
 * The tag by which a descriptor names an owner to whoever inherits it.
 *
 * A tag must travel with the open file, be out of other users' reach, and vanish with the last copy of the
 * descriptor. Open-file-description locks do all three. So a tag is a few such locks of one byte, far beyond the
 * end of any real file, and their offsets spell its contents. Each tag has a region of the file to itself, which
 * lets any number of scripts open the same file. Every release must read the others' tags.
 */
#ifndef HLOCK_TAG_H
#define HLOCK_TAG_H

#include "hlock.h"

/* Each number in a tag is below this. */
enum { TAG_VALUE_LIMIT = HLOCK_TAG_REGIONS };

struct tag {
    hlock_tag shown;
    uint32_t depth;     /* one more than that of any other tag in sight when it was made */
    uint32_t outer_run; /* a hash of the HLOCK_OWNER under which it was made */
};

/* Those of all the descriptors that the process has. Stores up to `room` of them, and returns how many. */
size_t tag_read_inherited(struct tag *tags, size_t room);

/* As hlock_tag_write(). */
int tag_write(int descriptor, int probe, struct tag *tag);

#endif
