/*
 * Whether an owner is told that a writer died, and its repairs.
 *
 * A mark is set when a death is noticed, and a stranger always notices: the dead writer is in its way. Relatives
 * are not in each other's way, so they have to ask. All of that asking is here.
 */
#ifndef HLOCK_ABANDONED_H
#define HLOCK_ABANDONED_H

#include "lib/shm/owner/request.h"

/* After a child has been granted a lock: has the marks of its dead ancestors set. */
int abandoned_heed_ancestors(struct request *request);

/* Before an owner relies on a lock that it holds already: the same for its descendants too. */
int abandoned_heed_relatives(struct request *request);

/* Whether a mark lies on, above or below a path that the owner holds. */
bool abandoned_applies(const struct entry *entry, uint64_t status);

/* Marks a path that the owner holds in W. */
int abandoned_declare(struct owner *owner, const struct entry *entry);

/* Clears the marks at and below the entry's path; with NULL, every mark. */
int abandoned_repair(struct owner *owner, struct entry *entry);

#endif
