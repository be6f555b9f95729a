#include "lib/segment/slot.h"

#include "lib/segment/liveness.h"

owner_ref slot_occupant(const hlock_segment *segment, uint32_t slot)
{
    if (!within(slot, segment->slot_count))
        return 0;
    uint64_t occupant = atomic_load(&segment->owners[slot].occupant);
    return occupant_state(occupant) == SLOT_FREE ? 0 : ref_to(slot, occupant >> OCCUPANT_ID_SHIFT);
}

/* Ids are consecutive, so starting from one finds a free slot at once, unless the table is nearly full. */
uint32_t slot_claim(hlock_segment *segment, uint64_t id)
{
    uint32_t capacity = segment->slot_count - 1;
    for (uint32_t step = 0; step < capacity; step++) {
        uint32_t slot = 1 + (uint32_t)((id - 1 + step) % capacity);
        _Atomic uint64_t *occupant = &segment->owners[slot].occupant;
        uint64_t seen = atomic_load(occupant);
        if (occupant_state(seen) == SLOT_FREE &&
            atomic_compare_exchange_strong(occupant, &seen, occupant_word(id, SLOT_OPENING)))
            return slot;
    }
    return 0;
}

/* An owner frees its slot before it ends its presence, so one that closed is never declared dead. */
bool slot_declare_dead(hlock_segment *segment, owner_ref owner)
{
    _Atomic uint64_t *occupant = &owner_at(segment, ref_slot(owner))->occupant;
    uint64_t seen = atomic_load(occupant);
    do {
        if (ref_to(ref_slot(owner), seen >> OCCUPANT_ID_SHIFT) != owner || occupant_state(seen) == SLOT_FREE)
            return false;
    } while (occupant_state(seen) != SLOT_REAPING &&
             !atomic_compare_exchange_weak(occupant, &seen, occupant_word(ref_id(owner), SLOT_DEAD)));
    atomic_store(&segment->header->backlog, true);
    return true;
}

enum owner_fate slot_probe(hlock_segment *segment, owner_ref owner)
{
    if (!slot_has(segment, owner))
        return OWNER_GONE;
    enum slot_state state = slot_state(segment, ref_slot(owner));
    if (state != SLOT_DEAD && state != SLOT_REAPING && presence_is_alive(segment, ref_id(owner)))
        return OWNER_ALIVE;
    return slot_declare_dead(segment, owner) ? OWNER_DEAD : OWNER_GONE;
}

bool slot_probe_all(hlock_segment *segment)
{
    bool found = false;
    FOR_EACH_SLOT(slot, segment)
        found |= slot_probe(segment, slot_occupant(segment, slot)) == OWNER_DEAD;
    return found;
}

bool slot_descends_from(const hlock_segment *segment, uint32_t slot, uint32_t ancestor)
{
    const struct shm_slot *child = slot_at(segment, slot);
    for (uint32_t i = slot_ancestor_count(segment, slot); i-- > 0;) {
        owner_ref candidate = peek(&child->ancestors[i]);
        if (ref_slot(candidate) == ancestor && slot_has(segment, candidate))
            return true;
    }
    return false;
}

void slot_read_label(const struct shm_slot *slot, char label[LABEL_ROOM])
{
    words_load(label, slot->label, LABEL_ROOM);
    label[LABEL_ROOM - 1] = '\0';
}

/* Only a live owner's semaphore is known to be initialised. */
void slot_wake(const hlock_segment *segment, uint32_t slot)
{
    if (within(slot, segment->slot_count) && slot_state(segment, slot) == SLOT_LIVE)
        sem_post(&segment->slots[slot].wakeup);
}
