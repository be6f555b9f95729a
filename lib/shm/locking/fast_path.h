/*
 * Taking and dropping rights with no latch. There are two ways, each a single atomic instruction:
 * through a node's gate, as its resident, and under the owner's leases, on any number of nodes at once.
 */
#ifndef HLOCK_FAST_PATH_H
#define HLOCK_FAST_PATH_H

#include "lib/shm/locking/resolve.h"
#include "lib/shm/owner/lease.h"
#include "lib/shm/owner/request.h"

/* Whether the word is that of the entry's node, with its gate open to these rights and no other resident. */
static inline bool word_admits(const struct owner *owner, const struct entry *entry, uint64_t word,
                               rights_set rights)
{
    uint64_t gate = (uint64_t)rights << WORD_GATE_SHIFT;
    uint64_t resident = entry->held ? owner->as_resident : 0;
    return (word & (WORD_STAMP | WORD_RESIDENT | gate)) == (entry->stamp | resident | gate);
}

static inline bool word_raise(struct owner *owner, struct entry *entry, uint64_t word, rights_set rights,
                              int64_t now)
{
    if (!atomic_compare_exchange_strong(&entry->node->word, &word, word | owner->as_resident | rights))
        return false;
    if (!entry->held)
        poke(&entry->node->resident_since, now);
    entry->held |= (uint8_t)rights;
    entry->home = HOME_WORD;
    return true;
}

/* Says whether serve_after_release() must follow. */
static inline bool word_lower(struct owner *owner, struct entry *entry, rights_set drop, rights_set keep)
{
    return (atomic_fetch_sub(&entry->node->word, drop | (keep ? 0 : owner->as_resident)) & WORD_WAKE) != 0;
}

/* The coarse clock is too slow to see a patience end, and the fine one too costly to read each time. */
#define BARGES_PER_FINE_CHECK 32

/* Whether going through an open gate is fair to the queue, if there is one. */
static inline bool may_barge(const struct owner *owner, struct shm_node *node, uint64_t word, int64_t coarse_now)
{
    if (likely(!(word & WORD_QUEUED)))
        return true;
    uint16_t barges = peek(&node->barges);
    bool head_is_waking = !(word & WORD_WAKE);
    bool fine = !head_is_waking || barges % BARGES_PER_FINE_CHECK == 0;
    if ((fine ? segment_now(owner->segment) : coarse_now) >= peek(&detail_of(owner->segment, node)->patient_until))
        return false; /* not counted, so that a second try is not judged by the coarse clock */
    poke(&node->barges, (uint16_t)(barges + 1));
    return true;
}

static inline bool lease_could_give(const struct entry *entry, rights_set rights)
{
    return rights_cover(entry->lease_rights, rights) && (entry->home == HOME_NONE || entry->home == HOME_LEASE);
}

static inline void note_leased(struct owner *owner, struct entry *entry, rights_set rights, int64_t now)
{
    if (!entry->held) {
        poke(&lease_hold(owner, entry)->held_since, now);
        entry->home = HOME_LEASE;
    }
    entry->held |= (uint8_t)rights;
}

/* Goes through the gate, if that needs no spinning. */
static ALWAYS_INLINE bool word_enter(struct owner *owner, struct entry *entry, rights_set rights, int64_t now)
{
    uint64_t word = peek(&entry->node->word);
    if (!word_admits(owner, entry, word, rights) || !may_barge(owner, entry->node, word, now) ||
        !word_raise(owner, entry, word, rights, now))
        return false;
    /* A parent that has passed a queue must go on to search for cycles. */
    return !(word & WORD_QUEUED && owner_surely_has_children(owner));
}

/* Plans the intents of a lock, if each is held already or can be had under a lease. */
static inline bool plan_intents(const struct entry *parent, rights_set intent, struct lease_change *change)
{
    for (const struct entry *above = parent; above; above = above->parent) {
        if (rights_cover(above->held, intent))
            continue;
        if (!lease_could_give(above, intent))
            return false;
        lease_change_add(change, above, intent);
    }
    return true;
}

/*
 * The usual lock: of a path on which the owner holds nothing yet, with nobody in the way. If this fails it may
 * have taken some of the rights, which the slow path then finds held. `parent` is the entry's, given apart so that
 * the loops drop out where it is known to be NULL.
 */
static ALWAYS_INLINE bool fast_path_acquire(struct owner *owner, struct entry *entry, struct entry *parent,
                                            rights_set rights)
{
    int64_t now = segment_coarse_now(owner->segment);
    rights_set intent = intent_for(rights);
    struct lease_change change = {0};
    if (entry->held || (parent && owner_has_relatives(owner)) || !plan_intents(parent, intent, &change))
        return false;
    bool leased = rights_cover(entry->lease_rights, rights);
    if (leased)
        lease_change_add(&change, entry, rights);
    if (leased || change.open) {
        if (!leases_raise(owner, change))
            return false;
        for (struct entry *above = parent; above; above = above->parent)
            note_leased(owner, above, intent, now);
    }
    if (leased)
        note_leased(owner, entry, rights, now);
    if (parent && !leased && !entry_is_resolved(entry) && !entry_reach_node(owner, entry))
        return false;
    return leased || word_enter(owner, entry, rights, now);
}

/* Takes the intents of an owner that holds nothing, if it has a lease for each, and counts the lock below them. */
static ALWAYS_INLINE bool lease_first_intents(struct owner *owner, struct entry *parent, rights_set rights,
                                              int64_t now)
{
    rights_set intent = intent_for(rights);
    uint64_t ones = 0;
    rights_set allowed = intent;
    for (const struct entry *above = parent; above; above = above->parent) {
        allowed &= above->lease_rights;
        ones |= UINT64_C(1) << above->lease_shift;
    }
    if (allowed != intent || !leases_raise(owner, (struct lease_change){ones * intent, ones * LEASE_OPEN}))
        return false;
    for (struct entry *above = parent; above; above = above->parent) {
        poke(&lease_hold(owner, above)->held_since, now);
        above->home = HOME_LEASE;
        above->held = (uint8_t)intent;
        above->below[rights_may_write(rights)] = 1;
    }
    return true;
}

/* The reverse, for an owner's last lock. It may leave some of the intents, from the bottom up, and gives the first.
 */
static ALWAYS_INLINE struct entry *drop_last_intents(struct owner *owner, struct entry *above)
{
    struct lease_change change = {0};
    for (; above && above->home == HOME_LEASE; above = above->parent) {
        lease_change_add(&change, above, above->held);
        above->below[false] = above->below[true] = 0;
        above->held = 0;
        above->home = HOME_NONE;
    }
    if (change.open)
        leases_lower(owner, change);
    return above;
}

/* The usual upgrade: by a resident whose intents are strong enough already, with no queue. */
static inline bool fast_path_strengthen(struct owner *owner, struct entry *entry, rights_set rights)
{
    uint64_t word = peek(&entry->node->word);
    return entry->home == HOME_WORD && rights_cover(intent_for(entry->own), intent_for(rights)) &&
           !owner_has_relatives(owner) && !(word & WORD_QUEUED) && word_admits(owner, entry, word, rights) &&
           word_raise(owner, entry, word, rights, 0);
}

/* One node, less usual: it finds the node, passes patient sleepers, and spins while a resident is brief. */
bool fast_path_raise(struct owner *owner, struct entry *entry, rights_set rights, bool may_spin);

/* For a try that could not go through the gate: -EBUSY if a live resident is all that is in its way, else 0. */
int fast_path_refuse(const struct request *request, const struct entry *entry, rights_set rights);

/* Completes a W that was taken without RIGHT_DIRTY. */
void fast_path_make_dirty(struct entry *entry);

void serve_after_release(struct owner *owner, struct entry *entry);
void fast_path_lower_hold(struct owner *owner, struct entry *entry);

static inline void flush_leases(struct owner *owner, struct lease_change *pending)
{
    if (pending->open)
        leases_lower(owner, *pending);
    *pending = (struct lease_change){0};
}

/* Drops what the entry no longer needs. Go from the bottom up, so that no lock is ever without its intents. */
static ALWAYS_INLINE void fast_path_trim_one(struct owner *owner, struct entry *entry, struct lease_change *pending)
{
    rights_set keep = entry_needs(entry);
    rights_set drop = entry->held & ~keep;
    if (!drop)
        return;
    entry->held = (uint8_t)keep;
    if (entry->home == HOME_LEASE) {
        lease_change_add(pending, entry, drop);
    } else {
        flush_leases(owner, pending);
        if (entry->home == HOME_HOLD)
            fast_path_lower_hold(owner, entry);
        else if (word_lower(owner, entry, drop, keep))
            serve_after_release(owner, entry);
    }
    if (!keep)
        entry->home = HOME_NONE;
}

static ALWAYS_INLINE void fast_path_trim(struct owner *owner, struct entry *entry)
{
    struct lease_change pending = {0};
    for (; entry; entry = entry->parent)
        fast_path_trim_one(owner, entry, &pending);
    flush_leases(owner, &pending);
}

#endif
