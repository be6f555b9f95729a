/* A file that gets its name in the folder only when it is whole. */
#ifndef HLOCK_DRAFT_H
#define HLOCK_DRAFT_H

#include "lib/shm/segment/segment.h"

struct draft {
    bool named;
    char path[FOLDER_ROOM + 32]; /* by which to link it */
};

/* Returns its descriptor, or -1 with errno set. */
int draft_open(struct draft *draft, const struct folder *folder);

/* While the descriptor is open. False, with errno set: EEXIST if the name is taken. */
bool draft_publish(const struct draft *draft, const struct folder *folder, const char *name);

/* Removes the draft's own name, if it had to be given one. */
void draft_end(const struct draft *draft);

#endif
