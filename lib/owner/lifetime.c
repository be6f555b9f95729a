#include "lib/owner/lifetime.h"

#include "lib/arbiter/arbiter.h"
#include "lib/base/error.h"
#include "lib/owner/cache.h"
#include "lib/owner/family.h"
#include "lib/owner/lease.h"
#include "lib/segment/attach.h"
#include "lib/segment/directory.h"
#include "lib/segment/format.h"
#include "lib/segment/process.h"
#include "lib/segment/slot.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

static_assert(HLOCK_LABEL_MAX < LABEL_ROOM, "a label and its NUL fit the slot");

/* Where the keys of a closed owner lead. */
static const _Atomic uint64_t CLOSED_STATUS = STATUS_CLOSED;
static hlock_segment closed_segment = {.status = &CLOSED_STATUS};

/* The guard comes first: a segment that presence_open() finds still linked is then known to be guarded. */
static int arrive(hlock_segment *segment, struct presence *presence)
{
    process_lock();
    int error = guard_enter(segment);
    process_unlock();
    if (error)
        return error;
    error = presence_open(segment, presence);
    if (error) {
        process_lock();
        guard_leave(segment);
        process_unlock();
    }
    return error;
}

static void depart(hlock_segment *segment, struct presence *presence)
{
    presence_close(segment, presence);
    process_lock();
    guard_leave(segment);
    process_unlock();
}

static int take_slot(hlock_owner *owner)
{
    hlock_segment *segment = owner->segment;
    uint32_t slot = slot_claim(segment, owner->presence.id);
    /* Others may take the slots that we free, so go on for as long as there are dead to clear. */
    for (bool found_dead = true; !slot && found_dead;) {
        found_dead = slot_probe_all(segment);
        struct latch latch;
        int error = found_dead ? arbiter_enter(&latch, segment, &owner->presence, LATCH_WAIT_TRYING) : 0;
        if (found_dead && !error)
            arbiter_leave(&latch);
        slot = slot_claim(segment, owner->presence.id);
        if (error)
            break;
    }
    if (!slot)
        return segment_fail_full(segment, "owners", segment->slot_count - 1);
    owner->slot_index = slot;
    owner->shared = &segment->owners[slot];
    owner->slot = &segment->slots[slot];
    owner->lease_holds = &segment->holds[(size_t)slot * LEASES];
    owner->as_resident = (uint64_t)slot << WORD_RESIDENT_SHIFT;
    return 0;
}

static void store_label(struct shm_slot *slot, const char *text)
{
    char label[LABEL_ROOM] = "";
    size_t length = text ? strnlen(text, HLOCK_LABEL_MAX) : 0;
    /* Cut between characters, not inside one. */
    while (text && length > HLOCK_LABEL_MAX - 3 && ((unsigned char)text[length] & 0xc0) == 0x80)
        length--;
    if (length)
        memcpy(label, text, length);
    words_store(slot->label, label, sizeof label);
}

static void fill_slot(hlock_owner *owner, const hlock_owner_options *options, const struct lineage *lineage)
{
    struct shm_slot *slot = owner->slot;
    poke(&slot->leases, 0);
    poke(&owner->shared->family, 0);
    poke(&slot->pid, options->pid ? options->pid : (int32_t)getpid());
    poke(&slot->pid_namespace, this_pid_namespace());
    poke(&slot->opened_ns, clock_now());
    store_label(slot, options->label);
    sem_init(&slot->wakeup, 1, 0);
    family_join(owner, lineage);
    atomic_store(&owner->shared->occupant, occupant_word(owner->presence.id, SLOT_LIVE));
}

static int enter_segment(hlock_owner *owner, const hlock_owner_options *options)
{
    struct lineage lineage;
    int error = family_find_ancestors(owner->segment, options->parent, &lineage);
    if (!error)
        error = arrive(owner->segment, &owner->presence);
    if (error)
        return error;
    error = take_slot(owner);
    if (error)
        depart(owner->segment, &owner->presence);
    else
        fill_slot(owner, options, &lineage);
    return error;
}

int owner_open(hlock_segment *segment, const hlock_owner_options *options, hlock_owner **owner)
{
    hlock_owner *opened = calloc(1, sizeof *opened);
    if (!opened)
        return fail_no_memory();
    opened->segment = segment;
    int error = entry_cache_open(&opened->entries);
    if (!error)
        error = enter_segment(opened, options);
    if (error) {
        entry_cache_close(&opened->entries);
        free(opened);
        return error;
    }
    segment_retain(segment);
    *owner = opened;
    return 0;
}

void owner_dispose(hlock_owner *owner)
{
    depart(owner->segment, &owner->presence);
    segment_release(owner->segment);
    owner->segment = &closed_segment;
    entry_cache_close(&owner->entries);
    free(owner->loans);
    if (!owner->keys)
        free(owner);
}

void owner_key_closed(hlock_owner *owner)
{
    if (--owner->keys == 0 && owner->segment == &closed_segment)
        free(owner);
}

void owner_leave(hlock_owner *owner)
{
    leases_give_up_all(owner);
    atomic_store(&owner->shared->occupant, occupant_word(0, SLOT_FREE));
}

void owner_die(hlock_owner *owner)
{
    slot_declare_dead(owner->segment, ref_to(owner->slot_index, owner->presence.id));
    arbiter_flush(owner->segment, &owner->presence);
}
