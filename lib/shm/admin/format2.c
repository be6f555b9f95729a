#include "lib/shm/admin/format2.h"

#include "lib/shm/admin/alone.h"
#include "lib/shm/admin/create.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/slot.h"

#include <sys/file.h>

static size_t list_users(void *tables, int32_t pids[MOST_USERS_NAMED])
{
    struct segment *segment = tables;
    size_t count = 0;
    FOR_EACH_SLOT(slot, segment) {
        if (count < MOST_USERS_NAMED && slot_probe(segment, slot_occupant(segment, slot)) == OWNER_ALIVE)
            pids[count++] = peek(&segment->slots[slot].pid);
    }
    return count;
}

int migrate_format2(struct segment *segment, const struct found_file *found)
{
    struct shm_identity identity = found->identity;
    format_renumber(&identity);
    int error = wait_until_alone(segment, &(struct old_format){2, "1.1.0", list_users, segment});
    if (!error)
        error = segment_write_identity(segment, &identity);
    flock(segment->file.number, LOCK_UN);
    return error ? error : -EAGAIN;
}
