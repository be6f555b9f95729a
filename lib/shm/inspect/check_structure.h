/*
 * The half of a check that compares the derived state with what the truth implies. It allows for owners that let go
 * meanwhile.
 */
#ifndef HLOCK_CHECK_STRUCTURE_H
#define HLOCK_CHECK_STRUCTURE_H

#include "lib/shm/segment/latch.h"

/* 0, -EUCLEAN or -ENOMEM. */
int check_structure(struct latch *latch);

/* After this, what is held on the node can only weaken, until the latch is released. */
void check_freeze(struct latch *latch, struct shm_node *node);

int check_fail(const struct latch *latch, const char *table, uint32_t index, const char *fault);
int check_fail_at(const struct latch *latch, const struct shm_node *node, const char *fault);

#endif
