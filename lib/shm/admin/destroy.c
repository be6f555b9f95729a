#include "lib/shm/admin/destroy.h"

#include "lib/shm/admin/find.h"
#include "lib/shm/admin/format1.h"
#include "lib/shm/arbiter/explain.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/segment/tether.h"

#include <errno.h>
#include <unistd.h>

#define TURN_PATIENCE (50 * MILLISECOND)

static int refuse_if_in_use(struct segment *segment)
{
    struct blockers users = {0};
    FOR_EACH_SLOT(slot, segment) {
        owner_ref owner = slot_occupant(segment, slot);
        if (owner && slot_probe(segment, owner) == OWNER_ALIVE)
            blockers_add(&users, (struct blocker){.owner = owner});
    }
    if (!users.total)
        return 0;
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "segment '%s' is in use by ", segment->name);
    explain_owners(sentence, segment, &users);
    sentence_add(sentence, "; --force destroys it anyway");
    return -EBUSY;
}

/* Only the living are woken: posting to what a damaged segment passes off as a semaphore can abort us. */
static void turn_everyone_out(struct segment *segment)
{
    atomic_fetch_or(&segment->header->status, STATUS_DESTROYED);
    FOR_EACH_SLOT(slot, segment) {
        if (slot_probe(segment, slot_occupant(segment, slot)) == OWNER_ALIVE)
            slot_wake(segment, slot);
    }
}

/* The copy's own tables are private, so the real ones are mapped for the purpose. It may have been migrated since.
 */
static void turn_out_of_format1(const struct segment *copy)
{
    struct found_file found = {.size = UINT64_MAX};
    struct format1 old;
    if (pread(copy->file.number, &found.identity, sizeof found.identity, 0) < 0 ||
        found.identity.signature.format != 1 || format1_map(copy, &found, &old))
        return;
    format1_turn_everyone_out(&old);
    format1_unmap(&old);
}

static int remove_debris(const struct folder *folder, const char *name, ino_t inode, int error, bool forced)
{
    bool is_debris = inode && (error == -EPROTO || error == -EACCES || error == -EIDRM);
    if (is_debris && !forced && error == -EPROTO)
        sentence_add(error_continue(), "; --force removes it anyway");
    return forced && is_debris ? folder_unlink(folder, name, inode) : error;
}

/* The name goes first: dying in between then leaves what `rm` would, and never a name that is of no use. */
static int destroy(const struct folder *folder, const char *name, bool forced)
{
    struct stat status;
    ino_t inode = folder_stat(folder, name, &status) ? status.st_ino : 0;
    struct segment *segment;
    int error = segment_find(folder->path, name, true, &segment);
    if (error)
        return remove_debris(folder, name, inode, error, forced);
    if (!forced)
        error = refuse_if_in_use(segment);
    if (!error)
        error = folder_unlink(folder, name, segment->file.inode);
    if (!error && segment->is_copy)
        turn_out_of_format1(segment);
    else if (!error)
        turn_everyone_out(segment);
    segment_release(segment);
    return error;
}

int segment_destroy(const char *folder_path, const char *name, bool forced)
{
    struct folder folder;
    int error = folder_open(&folder, folder_path);
    if (error)
        return error;
    folder_take_turn(&folder, TURN_PATIENCE, NULL);
    int attempts = FOLDER_ATTEMPTS;
    do
        error = destroy(&folder, name, forced);
    while (error == -EAGAIN && --attempts);
    if (!error)
        tether_remove_file(&folder, name);
    folder_end_turn(&folder);
    folder_close(&folder);
    return error;
}
