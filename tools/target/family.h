/*
 * Families across commands. HLOCK_OWNER holds the token of the nearest `hlock run` around a process.
 * HLOCK_OUTER_OWNERS holds those of the runs around that one, nearest first, with ':' between them.
 * A descriptor that `hlock lock` has tied an owner to carries that owner's token in its tag.
 */
#ifndef TOOLS_FAMILY_H
#define TOOLS_FAMILY_H

#include "hlock.h"
#include "tools/target/tag.h"

/*
 * Calls `attempt` with each of those tokens, nearest first, until it gives a result other than -ESRCH and
 * -EINVAL; and if none does, with NULL. Returns its last result.
 */
int family_try_parents(int (*attempt)(void *context, const char *parent), void *context);

/*
 * Opens an owner as the child of the nearest of them that is alive and of this segment, or else with no
 * parent. Returns an exit code, having said what went wrong. The second has others shown `pid` for it.
 */
int family_open_owner(hlock_segment *segment, const char *label, hlock_owner **owner);
int family_open_owner_as(hlock_segment *segment, const char *label, int32_t pid, hlock_owner **owner);

/* A tag, but for its region, by which whoever inherits the descriptor becomes `owner`'s family. */
struct tag family_tag(const hlock_owner *owner);

/* Sets both variables so that what this process starts becomes `owner`'s family. False if out of memory. */
bool family_export(const hlock_owner *owner);

#endif
