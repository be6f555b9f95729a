#include "lib/shm/owner/lifetime.h"

#include "lib/base/error.h"
#include "lib/base/wording.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/owner/cache.h"
#include "lib/shm/owner/family.h"
#include "lib/shm/owner/lease.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/reservation.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static_assert(HLOCK_LABEL_MAX < LABEL_ROOM, "a label and its NUL fit the slot");

/* Only the dead have slots to give. Says whether there were any, and they have been cleared. */
static bool clear_the_dead(struct segment *segment)
{
    struct latch latch;
    if (!slot_probe_all(segment) || arbiter_enter(&latch, segment, 0, LATCH_WAIT_TRYING))
        return false;
    arbiter_leave(&latch);
    return true;
}

/* The dead are cleared first, or those who die in nobody's way would have the table grow for ever. */
static int make_room(struct segment *segment, uint32_t end)
{
    if (end == segment->slot_count)
        return clear_the_dead(segment) ? 0 : segment_fail_full(segment, "owners", end - 1);
    uint32_t dead = slot_probe_all(segment);
    if (dead)
        arbiter_flush(segment, 0);
    if (dead > end / 4 && !atomic_load(&segment->header->backlog) && !peek(&segment->header->latch))
        return 0;
    return pool_grow(segment, POOL_OWNERS, end + 1);
}

/* Others may take the slots that we free, so this goes on for as long as room can be made. */
static int take_slot(struct owner *owner)
{
    struct segment *segment = owner->segment;
    uint32_t slot = 0;
    for (int error = 0; !slot;) {
        uint32_t end = slots_end(segment);
        slot = slot_claim(segment);
        if (!slot && error)
            return error;
        if (!slot)
            error = make_room(segment, end);
    }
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
    size_t length = text ? wording_label_length(text) : 0;
    if (length)
        memcpy(label, text, length);
    words_store(slot->label, label, sizeof label);
}

/* What its last occupant left on the trail does no harm, and is soon written over. */
static void fill_slot(struct owner *owner, const hlock_owner_options *options, const struct lineage *lineage)
{
    const struct segment *segment = owner->segment;
    struct shm_slot *slot = owner->slot;
    owner->handle.id = segment_new_id(segment);
    poke(&owner->shared->presence, segment->presence.id);
    poke(&owner->shared->tether_inode, 0);
    poke(&owner->shared->sleep, SLEEP_UNGUARDED);
    poke(&slot->leases, 0);
    poke(&slot->pid, options->pid ? options->pid : segment->presence.pid);
    poke(&slot->pid_namespace, segment->presence.pid_namespace);
    poke(&slot->opened_ns, segment_now(segment));
    poke(&slot->trail.range_end, 0);
    store_label(slot, options->label);
    slot_write_job(slot, &(hlock_job){0});
    sem_init(&slot->wakeup, 1, 0);
    family_join(owner, lineage);
    atomic_store(&owner->shared->occupant, occupant_word(owner->handle.id, SLOT_LIVE));
}

static int enter_segment(struct owner *owner, const hlock_owner_options *options)
{
    struct lineage lineage;
    int error = family_find_ancestors(owner->segment, options->parent, &lineage);
    if (!error)
        error = reservation_enter(owner->segment);
    if (error)
        return error;
    error = take_slot(owner);
    if (error)
        reservation_leave(owner->segment);
    else
        fill_slot(owner, options, &lineage);
    return error;
}

int owner_open(struct segment *segment, const hlock_owner_options *options, struct owner **owner)
{
    if (segment->format != SHM_FORMAT)
        return segment_fail_old(segment);
    struct owner *opened = malloc(sizeof *opened);
    if (!opened)
        return fail_no_memory();
    memset(opened, 0, offsetof(struct owner, favourites));
    for (unsigned i = 0; i < PERMIT_LEASES; i++) {
        opened->favourites[i].borrowed = false;
        opened->favourites[i].name[0] = '\0';
    }
    opened->segment = segment;
    opened->tether.descriptor.number = -1;
    owner_handle_init(&opened->handle, &segment->handle);
    entry_cache_open(opened);
    int error = enter_segment(opened, options);
    if (error) {
        free(opened);
        return error;
    }
    segment_retain(segment);
    *owner = opened;
    return 0;
}

void owner_leave(struct owner *owner)
{
    leases_give_up_all(owner);
    slot_vacate(owner->segment, owner->slot_index);
}

void owner_die(struct owner *owner)
{
    slot_declare_dead(owner->segment, ref_to(owner->slot_index, owner->handle.id));
    arbiter_flush(owner->segment, 0);
}

int owner_tether(struct owner *owner)
{
    int error = tether_open(owner->segment, owner->slot_index, owner->handle.id, &owner->tether);
    if (error)
        return error;
    int copy = fcntl(owner->tether.descriptor.number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return copy < 0 ? fail_system(errno, "copy a tether to segment", owner->segment->name) : copy;
}

void owner_dispose(struct owner *owner)
{
    tether_close(owner->segment, &owner->tether);
    reservation_leave(owner->segment);
    segment_release(owner->segment);
    entry_cache_close(owner);
    free(owner->loans);
}
