#include "lib/owner/family.h"

#include "lib/arbiter/arbiter.h"
#include "lib/arbiter/deadlock.h"
#include "lib/base/error.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static_assert(ANCESTORS == HLOCK_ANCESTORS_MAX, "the limit that users are told");

/* A token is the segment's instance and the owner's reference, in hexadecimal with a dash between. */
static bool parse_number(const char **text, char terminator, uint64_t *number)
{
    size_t digits = strspn(*text, "0123456789abcdef");
    if (digits == 0 || digits > 16 || (*text)[digits] != terminator)
        return false;
    *number = strtoull(*text, NULL, 16);
    *text += digits + 1;
    return true;
}

static int fail_no_parent(const hlock_segment *segment, const char *token)
{
    return fail(-ESRCH, "the parent " QUOTED " is not an open owner of segment '%s'", token, segment->name);
}

int family_find_ancestors(hlock_segment *segment, const char *parent_token, struct lineage *lineage)
{
    lineage->count = 0;
    if (!parent_token)
        return 0;
    const char *text = parent_token;
    uint64_t instance = 0;
    owner_ref parent = 0;
    if (!parse_number(&text, '-', &instance) || !parse_number(&text, '\0', &parent))
        return fail(-EINVAL, QUOTED " is not an owner's token", parent_token);
    if (instance != segment->instance || slot_probe(segment, parent) != OWNER_ALIVE)
        return fail_no_parent(segment, parent_token);
    const struct shm_slot *slot = slot_at(segment, ref_slot(parent));
    lineage->ancestors[lineage->count++] = parent;
    for (uint32_t i = 0; i < slot_ancestor_count(segment, ref_slot(parent)); i++) {
        owner_ref ancestor = atomic_load(&slot->ancestors[i]);
        if (!slot_has(segment, ancestor))
            continue;
        if (lineage->count == ANCESTORS)
            return fail(-EMLINK, "the family is too deep; an owner may have at most %d ancestors", ANCESTORS);
        lineage->ancestors[lineage->count++] = ancestor;
    }
    /* Had the slot changed hands meanwhile, we would have copied a stranger's ancestors. */
    return slot_has(segment, parent) ? 0 : fail_no_parent(segment, parent_token);
}

void family_join(hlock_owner *owner, const struct lineage *lineage)
{
    for (uint32_t i = 0; i < lineage->count; i++) {
        atomic_store(&owner->slot->ancestors[i], lineage->ancestors[i]);
        atomic_fetch_or(&owner_at(owner->segment, ref_slot(lineage->ancestors[i]))->family, FAMILY_HAS_CHILDREN);
    }
    atomic_store(&owner->shared->ancestor_count, lineage->count);
    snprintf(owner->token, sizeof owner->token, "%" PRIx64 "-%" PRIx64, owner->segment->instance,
             ref_to(owner->slot_index, owner->presence.id));
}

void family_search_after_grant(hlock_owner *owner)
{
    struct latch latch;
    atomic_fetch_or(&owner->shared->family, FAMILY_UNSEARCHED);
    if (!arbiter_enter_or_delegate(&latch, owner->segment, &owner->presence))
        return;
    if (deadlock_resolve(&latch, owner->slot_index))
        atomic_fetch_and(&owner->shared->family, ~(uint32_t)FAMILY_UNSEARCHED);
    arbiter_leave(&latch);
}
