#include "lib/shm/segment/backlog.h"

#include "lib/base/hash.h"

#define INDEX_MASK ((UINT32_C(1) << CHORE_KIND_SHIFT) - 1)

/* Finding the same chore there is enough: a latch holder removes a chore before it does it. */
static bool insert(struct shm_header *header, uint64_t word)
{
    uint64_t start = hash_mix(0, word);
    for (unsigned step = 0; step < CHORES; step++) {
        _Atomic uint64_t *place = &header->chores[(start + step) % CHORES];
        uint64_t seen = atomic_load(place);
        if (seen == word || (!seen && atomic_compare_exchange_strong(place, &seen, word)))
            return true;
    }
    return false;
}

void backlog_add(const struct segment *segment, struct chore chore)
{
    uint64_t word =
        (uint64_t)chore.hold << CHORE_HOLD_SHIFT | (uint64_t)chore.kind << CHORE_KIND_SHIFT | chore.index;
    atomic_fetch_or(&segment->header->backlog, insert(segment->header, word) ? BACKLOG_CHORES : BACKLOG_EVERYTHING);
}

void backlog_add_everything(const struct segment *segment)
{
    atomic_fetch_or(&segment->header->backlog, BACKLOG_EVERYTHING);
}

bool backlog_take(const struct segment *segment, unsigned *cursor, struct chore *chore)
{
    _Atomic uint64_t *chores = segment->header->chores;
    unsigned at = *cursor;
    while (at < CHORES && !atomic_load(&chores[at]))
        at++;
    if (at == CHORES)
        return false;
    uint64_t word = atomic_exchange(&chores[at], 0);
    *chore = (struct chore){(enum chore_kind)((uint32_t)word >> CHORE_KIND_SHIFT), (uint32_t)word & INDEX_MASK,
                            (uint32_t)(word >> CHORE_HOLD_SHIFT)};
    *cursor = at + 1;
    return true;
}
