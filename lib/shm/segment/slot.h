/* Owners as others see them: their slots, their families, and whether they live. */
#ifndef HLOCK_SLOT_H
#define HLOCK_SLOT_H

#include "lib/shm/segment/segment.h"

#define LABEL_ROOM (LABEL_WORDS * sizeof(uint64_t))

/* Names one owner for good, unlike a slot's index. 0 is nobody. */
typedef uint64_t owner_ref;

enum owner_fate { OWNER_ALIVE, OWNER_DEAD /* and not yet cleared */, OWNER_GONE /* with all that it held */ };

static inline owner_ref ref_to(uint32_t slot, uint64_t id)
{
    return id << REFERENCE_ID_SHIFT | slot;
}

static inline uint32_t ref_slot(owner_ref owner)
{
    return (uint32_t)(owner & ((1U << REFERENCE_ID_SHIFT) - 1));
}

static inline uint64_t ref_id(owner_ref owner)
{
    return owner >> REFERENCE_ID_SHIFT;
}

static inline uint64_t occupant_word(uint64_t id, enum slot_state state)
{
    return id << OCCUPANT_ID_SHIFT | state;
}

static inline enum slot_state occupant_state(uint64_t occupant)
{
    return (enum slot_state)(occupant & ((1U << OCCUPANT_ID_SHIFT) - 1));
}

static inline enum slot_state slot_state(const struct segment *segment, uint32_t slot)
{
    return occupant_state(atomic_load(&owner_at(segment, slot)->occupant));
}

static inline uint32_t slot_ancestor_count(const struct segment *segment, uint32_t slot)
{
    return within(peek(&owner_at(segment, slot)->ancestor_count), ANCESTORS + 1);
}

/* Whoever has the slot now, alive or not; 0 if it is free. */
owner_ref slot_occupant(const struct segment *segment, uint32_t slot);

static inline bool slot_has(const struct segment *segment, owner_ref owner)
{
    return owner && slot_occupant(segment, ref_slot(owner)) == owner;
}

/* Takes a free slot, leaving it SLOT_OPENING; 0 if there is none. */
uint32_t slot_claim(struct segment *segment);

/* Frees a slot whose owner holds nothing any more, and counts it out of its family. */
void slot_vacate(const struct segment *segment, uint32_t slot);

/* Asks the kernel. An owner found dead is cleared by the next to take the latch. */
enum owner_fate slot_probe(struct segment *segment, owner_ref owner);

enum { SURVIVORS_ROOM = 64 };

/* One round of probes, which starts as zeroes. */
struct probe_round {
    uint32_t slot;                      /* the last that it has probed */
    uint64_t survivors[SURVIVORS_ROOM]; /* presences that it has found alive */
};

/* Goes on with the round as far as the next dead owner. False at its end. */
bool slot_next_dead(struct segment *segment, struct probe_round *round);

/* Probes everyone, and counts the dead. */
uint32_t slot_probe_all(struct segment *segment);

/* False if it had gone already. */
bool slot_declare_dead(struct segment *segment, owner_ref owner);

/* Acquire: pairs with the counting out of a descendant, whose writes and marks come before that. */
static inline bool slot_has_descendants(const struct shm_owner *shared)
{
    return (uint32_t)atomic_load_explicit(&shared->family, memory_order_acquire) != 0;
}

/* For a slot that is opening. */
void slot_start_family(const struct segment *segment, uint32_t slot, uint64_t id);

/* Counts one in or out, unless the ancestor has gone. */
void slot_count_descendant(const struct segment *segment, owner_ref ancestor, int change);

/* The next slot that holds a descendant; start after 0. It returns 0 at the end. */
uint32_t slot_next_descendant(const struct segment *segment, uint32_t ancestor, uint32_t after);

bool slot_descends_from(const struct segment *segment, uint32_t slot, uint32_t ancestor);

/* Whether `other` is the owner itself or an ancestor: their holds are never in its way. */
static inline bool slot_ignores(const struct segment *segment, uint32_t slot, uint32_t other)
{
    return slot == other || slot_descends_from(segment, slot, other);
}

void slot_read_label(const struct shm_slot *slot, char label[LABEL_ROOM]);
void slot_read_job(const struct shm_slot *slot, hlock_job *job);
void slot_write_job(struct shm_slot *slot, const hlock_job *job);

void slot_wake(struct segment *segment, uint32_t slot);

/* For an owner of this process. Safe in a signal handler. */
void slot_wake_own(const struct segment *segment, uint32_t slot);

#endif
