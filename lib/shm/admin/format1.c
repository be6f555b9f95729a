#include "lib/shm/admin/format1.h"

#include "lib/base/hash.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/slot.h"

#include <fcntl.h>
#include <sys/mman.h>

static const uint32_t ENTRY_SIZES[V1_TABLES] = {
    [V1_OWNERS] = sizeof(struct v1_owner),
    [V1_SLOTS] = sizeof(struct v1_slot),
    [V1_NODES] = sizeof(struct v1_node),
    [V1_NAMES] = sizeof(struct v1_node_name),
    [V1_BUCKETS] = 4,
    [V1_CHAINS] = 8,
    [V1_HOLDS] = sizeof(struct shm_hold),
    [V1_SEMAPHORES] = sizeof(struct v1_semaphore),
    [V1_CELLS] = sizeof(struct shm_cell),
    [V1_EVENTS] = sizeof(struct shm_event),
};

static bool tables_fit(const struct v1_identity *identity)
{
    uint64_t end = SHM_PAGE;
    for (unsigned id = 0; id < V1_TABLES; id++) {
        const struct shm_table *table = &identity->tables[id];
        if (table->entry_size != ENTRY_SIZES[id] || table->entries < 2 || table->offset < end ||
            table->offset > identity->bytes || table->offset % SHM_PAGE)
            return false;
        end = table->offset + (uint64_t)table->entries * table->entry_size;
    }
    return end <= identity->bytes && identity->bytes <= (uint64_t)PTRDIFF_MAX;
}

static bool tables_agree(const struct shm_table *tables)
{
    return tables[V1_SLOTS].entries <= HLOCK_OWNERS_MAX + 1 &&
           tables[V1_OWNERS].entries == tables[V1_SLOTS].entries &&
           tables[V1_NAMES].entries == tables[V1_NODES].entries &&
           tables[V1_NODES].entries <= HLOCK_TABLE_MAX + 1 &&
           tables[V1_HOLDS].entries > tables[V1_SLOTS].entries * LEASES &&
           tables[V1_SEMAPHORES].entries > tables[V1_CELLS].entries;
}

static bool is_sound(struct v1_identity identity)
{
    uint32_t checksum = identity.checksum;
    identity.checksum = 0;
    return checksum == (uint32_t)hash_bytes(&identity, sizeof identity) && tables_fit(&identity) &&
           tables_agree(identity.tables) && identity.policy <= HLOCK_POLICY_WRITERS && identity.patience_ns >= 0;
}

static void *table_of(const struct format1 *old, enum v1_table_id id)
{
    return (char *)old->header + old->identity.tables[id].offset;
}

int format1_map(const struct segment *segment, const struct found_file *found, struct format1 *old)
{
    *old = (struct format1){.file = segment->file.number};
    memcpy(&old->identity, &found->identity, sizeof old->identity);
    if (!is_sound(old->identity))
        return segment_fail_unusable(segment->name, "its header is damaged");
    void *base;
    int error = format_check_size(segment->name, old->identity.bytes, found->size);
    if (!error)
        error = process_map(segment, old->file, old->identity.bytes, &base);
    if (error)
        return error;
    old->header = base;
    old->owners = table_of(old, V1_OWNERS);
    old->slots = table_of(old, V1_SLOTS);
    old->nodes = table_of(old, V1_NODES);
    old->names = table_of(old, V1_NAMES);
    old->holds = table_of(old, V1_HOLDS);
    old->semaphores = table_of(old, V1_SEMAPHORES);
    old->cells = table_of(old, V1_CELLS);
    return 0;
}

void format1_unmap(struct format1 *old)
{
    if (old->header)
        munmap(old->header, (size_t)old->identity.bytes);
    old->header = NULL;
}

hlock_options format1_options(const struct format1 *old)
{
    return (hlock_options){
        .flags = old->identity.signature.forced ? HLOCK_FORCE : 0,
        .patience_ns = old->identity.patience_ns ? old->identity.patience_ns : HLOCK_NO_PATIENCE,
        .policy = (hlock_policy)old->identity.policy,
        .owners = format1_entries(old, V1_SLOTS) - 1,
        .locks = format1_entries(old, V1_NODES) - 1,
        .holds = format1_entries(old, V1_HOLDS) - format1_entries(old, V1_SLOTS) * LEASES,
        .semaphores = format1_entries(old, V1_SEMAPHORES) - format1_entries(old, V1_CELLS),
        .cells = format1_entries(old, V1_CELLS) - 1,
    };
}

uint64_t format1_live_owner(const struct format1 *old, uint32_t slot)
{
    uint64_t occupant = atomic_load(&old->owners[slot].occupant);
    if (occupant_state(occupant) != SLOT_LIVE)
        return 0;
    uint64_t id = (occupant >> OCCUPANT_ID_SHIFT) % V1_IDS;
    struct flock probe = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = (off_t)id, .l_len = 1};
    return fcntl(old->file, F_OFD_GETLK, &probe) == 0 && probe.l_type == F_UNLCK ? 0 : id;
}

void format1_turn_everyone_out(const struct format1 *old)
{
    atomic_fetch_or(&old->header->status, STATUS_DESTROYED);
    for (uint32_t slot = 1; slot < format1_entries(old, V1_SLOTS); slot++) {
        if (format1_live_owner(old, slot))
            sem_post(&old->slots[slot].wakeup);
    }
}
