/*
 * Work left for whoever takes the latch next. It says where the work is, so that doing it costs no scan of the
 * segment. Leave a chore only after the change to the truth that calls for it.
 */
#ifndef HLOCK_BACKLOG_H
#define HLOCK_BACKLOG_H

#include "lib/shm/segment/segment.h"

struct chore {
    enum chore_kind kind;
    uint32_t index;
    uint32_t hold; /* to refresh first, or 0 */
};

void backlog_add(const struct segment *segment, struct chore chore);
void backlog_add_everything(const struct segment *segment);

/* Under the latch: removes the first chore at or after `*cursor`, which starts at 0. False if there is none. */
bool backlog_take(const struct segment *segment, unsigned *cursor, struct chore *chore);

#endif
