/* Each verb as a call into the library. */
#include "stage.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define SEMAPHORE "gpu"
#define CELL "config"

/* A cell's number shows in its size and in each of its bytes, so any mixture of two values is seen. */
static void encode(uint32_t number, hlock_value *value)
{
    value->size = HLOCK_CELL_MAX - number;
    memset(value->bytes, (int)number, value->size);
}

static int decode(const hlock_value *value)
{
    bool whole = value->size == (size_t)HLOCK_CELL_MAX - value->bytes[0] &&
                 memcmp(value->bytes, value->bytes + 1, value->size - 1) == 0;
    return whole ? value->bytes[0] : TORN;
}

static int add(void *context, hlock_value *value)
{
    const struct step *call = context;
    int number = value->size == 0 ? 0 : decode(value);
    if (number == TORN)
        return -EILSEQ;
    encode((uint32_t)number + call->amount, value);
    return 0;
}

static int use_cell(struct actor *actor, struct step *call)
{
    int result = actor->cell ? 0 : hlock_cell_open(actor->segment, CELL, &actor->cell);
    if (result != 0)
        return result;
    hlock_value value;
    switch (call->verb) {
    case CELL_GET:
        result = hlock_cell_get(actor->cell, &value);
        actor->number = result == 0 ? decode(&value) : ABSENT;
        return result == -ENOENT ? 0 : result;
    case CELL_SET:
        encode(call->amount, &value);
        return hlock_cell_set(actor->cell, actor->owner, value.bytes, value.size, call->timeout_ns);
    case CELL_ADD:
        return hlock_cell_update(actor->cell, actor->owner, add, call, call->timeout_ns);
    default:
        return hlock_cell_remove(actor->cell, actor->owner, call->timeout_ns);
    }
}

static int read_semaphore(struct actor *actor)
{
    uint32_t value = 0;
    int result = hlock_sem_value(actor->owner, SEMAPHORE, &value);
    actor->number = result == 0 ? (int)value : ABSENT;
    return result == -ENOENT ? 0 : result;
}

static int open_segment(struct actor *actor, uint32_t flags)
{
    hlock_options options = scenario->options;
    options.flags |= flags;
    if (scenario->growing)
        options.owners = options.locks = options.holds = options.semaphores = options.cells = 0;
    return hlock_open(segment_name, &options, &actor->segment);
}

static int close_segment(struct actor *actor)
{
    if (actor->cell)
        hlock_cell_close(actor->cell);
    for (hlock_owner **filler = actor->fillers; filler < actor->fillers + MAX_FILLERS && *filler; *filler++ = NULL)
        hlock_owner_close(*filler);
    hlock_close(actor->segment);
    actor->cell = NULL;
    actor->segment = NULL;
    return 0;
}

static int open_owner(struct actor *actor, const char *parent)
{
    hlock_owner_options options = {.size = sizeof options, .label = role_name(actor->call.role), .parent = parent};
    int result = hlock_owner_open_with(actor->segment, &options, &actor->owner);
    if (result == 0)
        stpncpy(actor->token, hlock_owner_token(actor->owner), HLOCK_TOKEN_MAX);
    return result;
}

static int end_owner(struct actor *actor, void (*end)(hlock_owner *))
{
    end(actor->owner);
    if (actor->key)
        hlock_key_close(actor->key);
    actor->owner = NULL;
    actor->key = NULL;
    return 0;
}

/* Takes every free slot, or as many as the step says, until the actor closes the segment. */
static int fill_owners(struct actor *actor, uint32_t most)
{
    int result = 0;
    for (actor->number = 0; actor->number < (most ? (int)most : MAX_FILLERS) && result == 0;
         actor->number += result == 0)
        result = hlock_owner_open(actor->segment, "filler", &actor->fillers[actor->number]);
    return result == -ENOSPC ? 0 : result;
}

/* Leaves that many idle nodes. */
static int fill_locks(hlock_owner *owner, uint32_t count)
{
    int result = 0;
    for (uint32_t i = 0; i < count && result == 0; i++) {
        char path[PATH_ROOM];
        snprintf(path, sizeof path, "idle-%u", i);
        result = hlock_lock(owner, path, HLOCK_IR, HLOCK_NO_WAIT);
        result = result ? result : hlock_unlock(owner, path);
    }
    return result;
}

static int number_permit(struct actor *actor)
{
    uint32_t slot = 0;
    int result = hlock_sem_slots(actor->owner, SEMAPHORE, &slot, 1);
    actor->number = (int)slot;
    return result;
}

static int lock_both(struct actor *actor, const struct step *call)
{
    hlock_request requests[] = {{call->paths[0], call->mode, 0}, {call->paths[1], call->mode, 0}};
    return hlock_lock_all(actor->owner, requests, 2, call->timeout_ns);
}

int actor_perform(struct actor *actor)
{
    struct step *call = &actor->call;
    hlock_owner *owner = actor->owner;
    const char *path = call->paths[0];
    switch (call->verb) {
    case OPEN_SEGMENT:
        return open_segment(actor, 0);
    case REPLACE_SEGMENT:
        return open_segment(actor, HLOCK_FORCE);
    case CLOSE_SEGMENT:
        return close_segment(actor);
    case DESTROY:
        return hlock_destroy(segment_name, 0);
    case FORCE_DESTROY:
        return hlock_destroy(segment_name, HLOCK_FORCE);
    case OPEN_OWNER:
        return open_owner(actor, NULL);
    case OPEN_CHILD:
        return open_owner(actor, stage->actors[call->parent].token);
    case CLOSE_OWNER:
        return end_owner(actor, hlock_owner_close);
    case ABANDON:
        return end_owner(actor, hlock_owner_abandon);
    case TETHER:
        return hlock_owner_tether(owner) < 0 ? -EIO : 0;
    case FILL_OWNERS:
        return fill_owners(actor, call->amount);
    case FILL_LOCKS:
        return fill_locks(owner, call->amount);
    case LOCK:
        return hlock_lock(owner, path, call->mode, call->timeout_ns);
    case LOCK_KEY:
        return hlock_key_lock(actor->key, call->mode, call->timeout_ns);
    case LOCK_ALL:
        return lock_both(actor, call);
    case CONVERT:
        return hlock_convert(owner, path, call->mode, call->timeout_ns);
    case UNLOCK:
        return hlock_unlock(owner, path);
    case UNLOCK_KEY:
        return hlock_key_unlock(actor->key);
    case UNLOCK_ALL:
        return hlock_unlock_all(owner);
    case OPEN_KEY:
        return hlock_key_open(owner, path, &actor->key);
    case REPAIR:
        return hlock_repaired(owner, path);
    case REPAIR_ALL:
        return hlock_repaired_all(owner);
    case SNAPSHOT:
        return hlock_snapshot_take(actor->segment, 0, &actor->snapshot);
    case CHECK:
        return hlock_check(actor->segment);
    case SEM_CREATE:
        return hlock_sem_create(owner, SEMAPHORE, call->amount);
    case SEM_REMOVE:
        return hlock_sem_remove(owner, SEMAPHORE);
    case SEM_VALUE:
        return read_semaphore(actor);
    case SEM_WAIT:
        return hlock_sem_wait(owner, SEMAPHORE, call->amount, call->timeout_ns);
    case SEM_POST:
        return hlock_sem_post(owner, SEMAPHORE, call->amount);
    case SEM_ACQUIRE:
        return hlock_sem_acquire(owner, SEMAPHORE, call->amount, call->timeout_ns);
    case SEM_SLOT:
        return number_permit(actor);
    case SEM_RELEASE:
        return hlock_sem_release(owner, SEMAPHORE, call->amount);
    default:
        return use_cell(actor, call);
    }
}
