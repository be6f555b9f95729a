/*
 * Copying what a segment of format 1 says into an empty one of today's. It reads only the truth, so it does not
 * matter where the old segment's last user died. The dead are cleared on the way: they leave their marks, and
 * nothing else.
 */
#ifndef HLOCK_IMPORT_H
#define HLOCK_IMPORT_H

#include "lib/shm/admin/format1.h"

/* The live owners come too, as owners of the caller's; a migration has none. Nobody else may be using `segment`. */
int import_format1(const struct format1 *old, struct segment *segment);

#endif
