#include "lib/admin/destroy.h"

#include "lib/arbiter/explain.h"
#include "lib/segment/attach.h"
#include "lib/segment/directory.h"
#include "lib/segment/process.h"
#include "lib/segment/slot.h"

#include <errno.h>
#include <sys/mman.h>

#define TURN_PATIENCE (50 * MILLISECOND)

static int refuse_if_in_use(hlock_segment *segment)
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

/* 0 if there is no such file. */
static ino_t inode_of(const char *name)
{
    struct stat status;
    return lstat(directory_file_of(name).path, &status) == 0 ? status.st_ino : 0;
}

/* -EAGAIN if the name has passed to a file other than the one examined. */
static int unlink_name(const char *name, ino_t examined)
{
    if (inode_of(name) != examined)
        return fail(-EAGAIN, "segment '%s' keeps being replaced", name);
    if (shm_unlink(directory_file_of(name).path + strlen(SHM_DIRECTORY)) == 0)
        return 0;
    return errno == ENOENT ? directory_explain_absence(name) : fail_system(errno, "remove segment", name);
}

/* Only the living are woken: posting to what a damaged segment passes off as a semaphore can abort us. */
static void turn_everyone_out(hlock_segment *segment)
{
    atomic_fetch_or(&segment->header->status, STATUS_DESTROYED);
    FOR_EACH_SLOT(slot, segment) {
        if (slot_probe(segment, slot_occupant(segment, slot)) == OWNER_ALIVE)
            slot_wake(segment, slot);
    }
}

/* The name goes first: dying in between then leaves what `rm` would, and never a name that is of no use. */
static int destroy(const char *name, bool forced)
{
    hlock_segment *segment = NULL;
    ino_t inode = inode_of(name);
    int error = segment_attach(name, &segment);
    if (error) {
        bool is_debris = inode && (error == -EPROTO || error == -EACCES || error == -EIDRM);
        if (is_debris && !forced && error == -EPROTO)
            sentence_add(error_continue(), "; --force removes it anyway");
        return forced && is_debris ? unlink_name(name, inode) : error;
    }
    if (!forced)
        error = refuse_if_in_use(segment);
    if (!error)
        error = unlink_name(name, segment->file.inode);
    if (!error)
        turn_everyone_out(segment);
    segment_release(segment);
    return error;
}

int segment_destroy(const char *name, bool forced)
{
    int turn = directory_take_turn(TURN_PATIENCE, NULL);
    int attempts = DIRECTORY_ATTEMPTS;
    int error;
    do
        error = destroy(name, forced);
    while (error == -EAGAIN && --attempts);
    directory_end_turn(turn);
    return error;
}
