/* Families. Each owner lists all its ancestors when it opens, so nobody has to adopt an orphan. */
#ifndef HLOCK_FAMILY_H
#define HLOCK_FAMILY_H

#include "lib/shm/owner/owner.h"
#include "lib/shm/segment/slot.h"

struct lineage {
    uint32_t count;
    owner_ref ancestors[ANCESTORS];
};

/* The ancestors that a child of this parent would have. The token may be NULL. */
int family_find_ancestors(struct segment *segment, const char *parent_token, struct lineage *lineage);

/* Records them in a slot that is opening, and gives the owner a token of its own. */
void family_join(struct owner *owner, const struct lineage *lineage);

/* After a grant that others wait for: a parent is waiting too, for its children, so it may have closed a cycle. */
void family_search_after_grant(struct owner *owner);

/* Probes them all. */
bool family_has_dead_ancestor(struct owner *owner);

#endif
