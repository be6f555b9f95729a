#include "lib/shm/owner/family.h"

#include "lib/base/error.h"
#include "lib/base/name.h"
#include "lib/base/wording.h"
#include "lib/shm/arbiter/arbiter.h"

#include <errno.h>
#include <stdlib.h>

static_assert(ANCESTORS == HLOCK_ANCESTORS_MAX, "the limit that users are told");

int family_find_ancestors(struct segment *segment, const char *parent_token, struct lineage *lineage)
{
    lineage->count = 0;
    if (!parent_token)
        return 0;
    uint64_t instance = 0;
    owner_ref parent = 0;
    if (!token_parse(parent_token, &instance, &parent))
        return fail_not_a_token(parent_token);
    if (instance != segment->handle.instance || slot_probe(segment, parent) != OWNER_ALIVE)
        return fail_no_parent(segment->name, parent_token);
    const struct shm_slot *slot = slot_at(segment, ref_slot(parent));
    lineage->ancestors[lineage->count++] = parent;
    for (uint32_t i = 0; i < slot_ancestor_count(segment, ref_slot(parent)); i++) {
        owner_ref ancestor = atomic_load(&slot->ancestors[i]);
        if (!slot_has(segment, ancestor))
            continue;
        if (lineage->count == ANCESTORS)
            return fail_family_too_deep();
        lineage->ancestors[lineage->count++] = ancestor;
    }
    /* Had the parent begun to leave meanwhile, we would have copied too few ancestors, or a stranger's. */
    bool is_leaving = atomic_load(&owner_at(segment, ref_slot(parent))->ancestor_count) == ANCESTORS_FORGOTTEN;
    return !is_leaving && slot_has(segment, parent) ? 0 : fail_no_parent(segment->name, parent_token);
}

void family_join(struct owner *owner, const struct lineage *lineage)
{
    const struct segment *segment = owner->segment;
    slot_start_family(segment, owner->slot_index, owner->handle.id);
    for (uint32_t i = 0; i < lineage->count; i++) {
        owner_ref ancestor = lineage->ancestors[i];
        atomic_fetch_or(&owner_at(segment, ref_slot(ancestor))->descendant_slots, UINT64_C(1)
                                                                                      << owner->slot_index % 64);
        slot_count_descendant(segment, ancestor, +1);
        atomic_store(&owner->slot->ancestors[i], ancestor);
        atomic_store(&owner->shared->ancestor_count, i + 1);
    }
    token_write(owner->handle.token, segment->handle.instance, ref_to(owner->slot_index, owner->handle.id));
}

void family_search_after_grant(struct owner *owner)
{
    atomic_fetch_or(&owner->shared->family, FAMILY_UNSEARCHED);
    backlog_add(owner->segment, (struct chore){.kind = CHORE_OWNER, .index = owner->slot_index});
    arbiter_flush(owner->segment, owner->slot_index);
}

bool family_has_dead_ancestor(struct owner *owner)
{
    bool found = false;
    for (uint32_t i = 0; i < slot_ancestor_count(owner->segment, owner->slot_index); i++)
        found |= slot_probe(owner->segment, peek(&owner->slot->ancestors[i])) == OWNER_DEAD;
    return found;
}
