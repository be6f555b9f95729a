#include "lib/shm/inspect/snapshot_owners.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/base/mode.h"

#include <errno.h>
#include <stdlib.h>

static int copy_owner(struct builder *builder, uint32_t index)
{
    const struct shm_slot *slot = slot_at(builder->segment, index);
    owner_ref ref = slot_occupant(builder->segment, index);
    if (slot_state(builder->segment, index) != SLOT_LIVE)
        return 0;
    char label[LABEL_ROOM];
    slot_read_label(slot, label);
    uint32_t ancestor_count = slot_ancestor_count(builder->segment, index);
    struct snapshot_owner *owner = builder_array(builder, 1, struct snapshot_owner);
    owner_ref *ancestors = builder_array(builder, ancestor_count, owner_ref);
    const char *label_copy = arena_string(&builder->snapshot->arena, label);
    if (!owner || !ancestors || !label_copy)
        return fail_no_memory();
    for (uint32_t i = 0; i < ancestor_count; i++)
        ancestors[i] = peek(&slot->ancestors[i]);
    *owner = (struct snapshot_owner){.ref = ref, .ancestors = ancestors, .ancestor_count = ancestor_count};
    owner->info =
        (hlock_owner_info){.id = ref_id(ref),
                           .pid = peek(&slot->pid),
                           .pid_is_local = peek(&slot->pid_namespace) == builder->segment->presence.pid_namespace,
                           .label = label_copy,
                           .job = &owner->job,
                           .age_ns = time_since(peek(&slot->opened_ns), builder->now)};
    slot_read_job(slot, &owner->job);
    if (slot_has(builder->segment, ref))
        builder->by_slot[index] = owner;
    return 0;
}

static int by_id(const void *left, const void *right)
{
    uint64_t a = (*(const hlock_owner_info *const *)left)->id;
    uint64_t b = (*(const hlock_owner_info *const *)right)->id;
    return (a > b) - (a < b);
}

/* A parent is older than its child, which keeps even a damaged segment from showing a circle of them. */
static void find_parent(const struct builder *builder, struct snapshot_owner *owner)
{
    for (uint32_t i = 0; i < owner->ancestor_count && !owner->info.parent; i++) {
        const struct snapshot_owner *ancestor = builder_owner(builder, owner->ancestors[i]);
        if (ancestor && ancestor->info.id < owner->info.id)
            owner->info.parent = &ancestor->info;
    }
}

int snapshot_owners(struct builder *builder)
{
    const struct segment *segment = builder->segment;
    hlock_snapshot *info = &builder->snapshot->info;
    builder->slots = slots_end(segment) + 1;
    builder->by_slot = arena_array(&builder->scratch, builder->slots, sizeof(struct snapshot_owner *));
    const hlock_owner_info **list = builder_array(builder, builder->slots, const hlock_owner_info *);
    if (!builder->by_slot || !list)
        return fail_no_memory();
    for (uint32_t slot = 1; slot + 1 < builder->slots; slot++) {
        int error = copy_owner(builder, slot);
        if (error)
            return error;
        if (builder->by_slot[slot])
            list[info->owner_count++] = &builder->by_slot[slot]->info;
    }
    qsort(list, info->owner_count, sizeof(const hlock_owner_info *), by_id);
    for (size_t i = 0; i < info->owner_count; i++) {
        struct snapshot_owner *owner = builder->by_slot[ref_slot(((const struct snapshot_owner *)list[i])->ref)];
        owner->info.index = i;
        find_parent(builder, owner);
    }
    info->owners = list;
    return 0;
}

static int oldest_first(const void *left, const void *right)
{
    const hlock_party *a = *(const hlock_party *const *)left;
    const hlock_party *b = *(const hlock_party *const *)right;
    if (a->age_ns != b->age_ns)
        return a->age_ns > b->age_ns ? -1 : 1;
    return by_id(&a->owner, &b->owner);
}

static struct snapshot_party party_of(const struct builder *builder, const struct census_row *row,
                                      const struct snapshot_owner *owner)
{
    return (struct snapshot_party){
        .info = {.owner = &owner->info,
                 .mode = row->on_node ? mode_of(row->amount) : (hlock_mode)0,
                 .permits = row->on_node ? 0 : row->amount,
                 .conversion = row->on_node && row->waiting && row->rank == RANK_CONVERSION,
                 .age_ns = time_since(row->since, builder->now)},
        .rights = row->amount,
        .rank = row->rank,
        .let_past = row->let_past,
    };
}

int snapshot_parties(struct builder *builder, const struct census_row *rows, size_t count, hlock_parties *holders,
                     hlock_parties *waiters)
{
    struct snapshot_party *parties = builder_array(builder, count, struct snapshot_party);
    const hlock_party **list = builder_array(builder, count, const hlock_party *);
    if (!parties || !list)
        return fail_no_memory();
    size_t used = 0;
    size_t holding = 0;
    for (size_t i = 0; i < count; i++) {
        const struct snapshot_owner *owner = builder_owner(builder, rows[i].owner);
        if (!owner || !rows[i].amount)
            continue;
        parties[used] = party_of(builder, &rows[i], owner);
        list[used] = &parties[used].info;
        used++;
        holding += !rows[i].waiting;
    }
    qsort(list, holding, sizeof(const hlock_party *), oldest_first);
    *holders = (hlock_parties){holding, list};
    *waiters = (hlock_parties){used - holding, list + holding};
    return 0;
}
