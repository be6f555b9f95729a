#include "lib/shm/segment/slot.h"

#include "lib/shm/segment/backlog.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/tether.h"

#include <sys/syscall.h>
#include <unistd.h>

owner_ref slot_occupant(const struct segment *segment, uint32_t slot)
{
    if (!within(slot, segment->slot_count))
        return 0;
    uint64_t occupant = atomic_load(&segment->owners[slot].occupant);
    return occupant_state(occupant) == SLOT_FREE ? 0 : ref_to(slot, occupant >> OCCUPANT_ID_SHIFT);
}

/* The hint is where a slot was last freed or taken, so the search is short unless the table is all but full. */
uint32_t slot_claim(struct segment *segment)
{
    uint32_t end = slots_end(segment);
    uint32_t slot = peek(&segment->header->free_slot);
    for (uint32_t step = 1; step < end; step++, slot++) {
        slot = slot && slot < end ? slot : 1;
        _Atomic uint64_t *occupant = &segment->owners[slot].occupant;
        uint64_t seen = atomic_load(occupant);
        if (occupant_state(seen) == SLOT_FREE &&
            atomic_compare_exchange_strong(occupant, &seen, occupant_word(segment->presence.id, SLOT_OPENING))) {
            poke(&segment->header->free_slot, slot + 1);
            return slot;
        }
    }
    return 0;
}

static uint64_t family_tag(uint64_t id)
{
    return id << FAMILY_ID_SHIFT;
}

void slot_start_family(const struct segment *segment, uint32_t slot, uint64_t id)
{
    if (peek(&segment->owners[slot].ancestor_count))
        atomic_store(&segment->owners[slot].ancestor_count, 0);
    poke(&segment->owners[slot].descendant_slots, 0);
    poke(&segment->owners[slot].family, family_tag(id));
}

void slot_count_descendant(const struct segment *segment, owner_ref ancestor, int change)
{
    _Atomic uint64_t *family = &owner_at(segment, ref_slot(ancestor))->family;
    uint64_t seen = atomic_load(family);
    while (family_tag(seen >> FAMILY_ID_SHIFT) == family_tag(ref_id(ancestor)) &&
           !atomic_compare_exchange_weak(family, &seen, seen + (uint64_t)change * FAMILY_DESCENDANT))
        continue;
}

/* Its ancestors are forgotten first, so that doing this again after a death does not count it out twice. */
void slot_vacate(const struct segment *segment, uint32_t slot)
{
    uint32_t ancestors = slot_ancestor_count(segment, slot);
    if (ancestors)
        atomic_store(&segment->owners[slot].ancestor_count, ANCESTORS_FORGOTTEN);
    for (uint32_t i = 0; i < ancestors; i++)
        slot_count_descendant(segment, peek(&segment->slots[slot].ancestors[i]), -1);
    atomic_store(&segment->owners[slot].occupant, occupant_word(0, SLOT_FREE));
    poke(&segment->header->free_slot, slot);
}

/* An owner frees its slot before it ends its presence, so one that closed is never declared dead. */
bool slot_declare_dead(struct segment *segment, owner_ref owner)
{
    _Atomic uint64_t *occupant = &owner_at(segment, ref_slot(owner))->occupant;
    uint64_t seen = atomic_load(occupant);
    do {
        if (ref_to(ref_slot(owner), seen >> OCCUPANT_ID_SHIFT) != owner || occupant_state(seen) == SLOT_FREE)
            return false;
    } while (occupant_state(seen) != SLOT_REAPING &&
             !atomic_compare_exchange_weak(occupant, &seen, occupant_word(ref_id(owner), SLOT_DEAD)));
    backlog_add(segment, (struct chore){.kind = CHORE_OWNER, .index = ref_slot(owner)});
    return true;
}

/* If the slot changes hands meanwhile we ask about a stranger, but then nobody is declared dead. */
static enum owner_fate probe(struct segment *segment, owner_ref owner, struct probe_round *round)
{
    const struct shm_owner *shared = owner_at(segment, ref_slot(owner));
    uint64_t occupant = atomic_load(&shared->occupant);
    enum slot_state state = occupant_state(occupant);
    if (!owner || state == SLOT_FREE || occupant >> OCCUPANT_ID_SHIFT != ref_id(owner))
        return OWNER_GONE;
    if (state == SLOT_OPENING || state == SLOT_LIVE) {
        uint64_t presence = state == SLOT_LIVE ? atomic_load(&shared->presence) : ref_id(owner);
        uint64_t *remembered = round ? &round->survivors[presence % SURVIVORS_ROOM] : NULL;
        if ((remembered && *remembered == presence) || presence_is_alive(segment, presence)) {
            if (remembered)
                *remembered = presence;
            return OWNER_ALIVE;
        }
        if (state == SLOT_LIVE && tether_holds(segment, ref_slot(owner), ref_id(owner)))
            return OWNER_ALIVE;
    }
    return slot_declare_dead(segment, owner) ? OWNER_DEAD : OWNER_GONE;
}

enum owner_fate slot_probe(struct segment *segment, owner_ref owner)
{
    return probe(segment, owner, NULL);
}

bool slot_next_dead(struct segment *segment, struct probe_round *round)
{
    while (++round->slot < slots_end(segment)) {
        if (slot_state(segment, round->slot) != SLOT_FREE &&
            probe(segment, slot_occupant(segment, round->slot), round) == OWNER_DEAD)
            return true;
    }
    return false;
}

uint32_t slot_probe_all(struct segment *segment)
{
    uint32_t dead = 0;
    for (struct probe_round round = {0}; slot_next_dead(segment, &round);)
        dead++;
    return dead;
}

uint32_t slot_next_descendant(const struct segment *segment, uint32_t ancestor, uint32_t after)
{
    uint64_t candidates = atomic_load(&owner_at(segment, ancestor)->descendant_slots);
    uint32_t end = candidates && slot_has_descendants(owner_at(segment, ancestor)) ? slots_end(segment) : 0;
    for (uint32_t slot = after + 1; slot < end; slot++) {
        uint64_t ahead = candidates >> slot % 64;
        slot += ahead ? (uint32_t)__builtin_ctzll(ahead) : 63 - slot % 64;
        if (ahead && slot < end && slot_state(segment, slot) != SLOT_FREE &&
            slot_descends_from(segment, slot, ancestor))
            return slot;
    }
    return 0;
}

bool slot_descends_from(const struct segment *segment, uint32_t slot, uint32_t ancestor)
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

void slot_read_job(const struct shm_slot *slot, hlock_job *job)
{
    *job = (hlock_job){.size = sizeof *job,
                       .command_pid = peek(&slot->job.command_pid),
                       .pid_has_gone = peek(&slot->job.pid_has_gone) != 0,
                       .remaining_count = peek(&slot->job.remaining_count)};
    for (uint32_t i = 0; i < job->remaining_count && i < JOB_PIDS; i++)
        job->remaining[i] = peek(&slot->job.remaining[i]);
}

void slot_write_job(struct shm_slot *slot, const hlock_job *job)
{
    static_assert(JOB_PIDS == HLOCK_REMAINING_MAX, "the limit that users are told");
    for (uint32_t i = 0; i < job->remaining_count && i < JOB_PIDS; i++)
        poke(&slot->job.remaining[i], job->remaining[i]);
    poke(&slot->job.remaining_count, job->remaining_count);
    poke(&slot->job.command_pid, job->command_pid);
    poke(&slot->job.pid_has_gone, job->pid_has_gone);
}

/* We post and then look at how it sleeps; it says how it sleeps and then looks for a post. Says if that is not
 * enough. */
static bool post(const struct segment *segment, uint32_t slot)
{
    sem_post(&segment->slots[slot].wakeup);
    atomic_thread_fence(memory_order_seq_cst);
    return atomic_load(&segment->owners[slot].sleep) == SLEEP_ON_GUARD;
}

/* The guard is told of any read of the file. This is the bare call, since pread() is a cancellation point. */
static void raise_event(int file)
{
    char byte;
    syscall(SYS_pread64, file, &byte, 1L, 0L, 0L, 0L);
}

/* Only a live owner's semaphore is known to be initialised. */
void slot_wake(struct segment *segment, uint32_t slot)
{
    if (within(slot, segment->slot_count) && slot_state(segment, slot) == SLOT_LIVE && post(segment, slot))
        raise_event(segment_file(segment));
}

void slot_wake_own(const struct segment *segment, uint32_t slot)
{
    if (post(segment, slot))
        raise_event(segment->file.number);
}
