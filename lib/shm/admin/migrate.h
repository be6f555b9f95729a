/*
 * What becomes of a segment of format 1.
 *
 * It is migrated in place, since a member of its group could neither replace the file nor give a new one its owner.
 * The new tables are built after the old, and the new header in a part of the first page that format 1 left unused.
 * Nothing that 1.0.0 reads changes until the last step, a single write of the identity, so a migrator may die
 * anywhere.
 *
 * The migrator holds an exclusive flock throughout. Both formats take a shared one before they read the identity,
 * and keep it while they are attached, so no user of either can come in between.
 */
#ifndef HLOCK_MIGRATE_H
#define HLOCK_MIGRATE_H

#include "lib/shm/segment/attach.h"

/* The handle has only its file open, and is of no more use after this. -EAGAIN means: open the segment again. */
int migrate_format1(struct segment *segment, const struct found_file *found);

/* Makes the handle a private copy of it, for looking at. The segment itself is not changed. */
int copy_format1(struct segment *segment, const struct found_file *found);

#endif
