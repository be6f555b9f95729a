/* A node's word as latch holders use it. With the gate closed, what is held there can only weaken. */
#ifndef HLOCK_GATE_H
#define HLOCK_GATE_H

#include "lib/shm/table/hold.h"

static inline uint32_t resident_slot(uint64_t word)
{
    return (uint32_t)((word & WORD_RESIDENT) >> WORD_RESIDENT_SHIFT);
}

static inline rights_set resident_rights(uint64_t word)
{
    return (rights_set)(word & WORD_RIGHTS);
}

static inline rights_set gate_rights(uint64_t word)
{
    return (rights_set)((word & WORD_GATE) >> WORD_GATE_SHIFT);
}

/* Whether there is nothing on the node but, perhaps, a resident. */
static inline bool word_is_wide_open(uint64_t word)
{
    return (word & (WORD_GATE | WORD_QUEUED | WORD_WAKE)) == WORD_GATE;
}

/* The union of what its holds and open leases are counted for. */
rights_set node_counted_rights(const struct shm_node_detail *detail);

/* The head of the queue, if a running process may still take the lock ahead of it. */
struct shm_hold *gate_patient_head(struct latch *latch, struct shm_node *node);

/* Returns the new word. */
uint64_t gate_close(struct latch *latch, struct shm_node *node);

/* Opens it as far as the holds and the queue allow. */
void gate_publish(struct latch *latch, struct shm_node *node);

/* Closes the leases that conflict with these rights, so that their holders must report when they let go. */
void gate_revoke_leases(struct latch *latch, struct shm_node *node, rights_set rights);

/* Not for a spell after a lease has been revoked there: another would not last either. */
static inline bool node_may_be_leased(const struct segment *segment, const struct shm_node *node)
{
    return segment_now(segment) >= peek(&detail_of(segment, node)->unleased_until);
}

#endif
