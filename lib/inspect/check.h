/* The two halves of hlock_check(). Each returns 0, -EUCLEAN or -ENOMEM. */
#ifndef HLOCK_CHECK_H
#define HLOCK_CHECK_H

#include "lib/segment/latch.h"

/* The derived state is what the truth implies, and nothing has leaked. */
int check_structure(struct latch *latch);

/* The truth obeys the rules of locking. */
int check_rules(struct latch *latch);

int check_fail(const struct latch *latch, const char *table, uint32_t index, const char *fault);
int check_fail_at(const struct latch *latch, const struct shm_node *node, const char *fault);

int check_segment(hlock_segment *segment);

#endif
