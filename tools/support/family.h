/*
 * Families across commands. HLOCK_OWNER holds the token of the nearest `hlock run` around a process.
 * HLOCK_OUTER_OWNERS holds those of the runs around that one, nearest first, with ':' between them.
 */
#ifndef TOOLS_FAMILY_H
#define TOOLS_FAMILY_H

#include "hlock.h"

/*
 * Opens an owner as the child of the nearest of them that is alive and of this segment, or else with no
 * parent. Returns an exit code, having said what went wrong.
 */
int family_open_owner(hlock_segment *segment, const char *label, hlock_owner **owner);

/* Sets both variables so that what this process starts becomes `owner`'s family. False if out of memory. */
bool family_export(const hlock_owner *owner);

#endif
