/* The operations on owners. One keeps its locks until the segment is destroyed, so it is never in doubt. */
#include "lib/base/thread.h"
#include "lib/shm/calls/calls.h"
#include "lib/shm/locking/lock.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/owner/lifetime.h"
#include "lib/shm/segment/tether.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

int shm_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                   hlock_owner **handle)
{
    (void)timeout_ns;
    struct owner *owner;
    int error = owner_open(segment_of(segment), options, &owner);
    if (!error)
        *handle = &owner->handle;
    return error;
}

static void leave(struct owner *owner, bool abandoned)
{
    if (abandoned) {
        owner_die(owner);
        return;
    }
    unlock_all(owner);
    permits_return_all(owner);
    owner_leave(owner);
}

void shm_owner_close(hlock_owner *handle, bool abandoned)
{
    struct owner *owner = owner_of(handle);
    if (!segment_is_inherited(owner->segment))
        leave(owner, abandoned);
    owner_dispose(owner);
}

int shm_owner_refusal(const hlock_owner *handle)
{
    return segment_usable(((const struct owner *)handle)->segment);
}

int shm_set_job(hlock_owner *handle, const hlock_job *job)
{
    slot_write_job(owner_of(handle)->slot, job);
    return 0;
}

int shm_tether(hlock_owner *handle)
{
    return owner_tether(owner_of(handle));
}

/* The guard hears only of closings, so the file is opened once more for it. */
int shm_cut_tether(int tether)
{
    char path[sizeof "/proc/thread-self/fd/-2147483648"];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", tether);
    if (!tether_cut(tether))
        return fail_system(errno, "cut the tether", path);
    int cancellation = cancellation_off();
    int again = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (again >= 0)
        close(again);
    cancellation_restore(cancellation);
    return 0;
}

int shm_fence(hlock_owner *handle, uint64_t *token)
{
    *token = atomic_fetch_add(&owner_of(handle)->segment->header->last_fence, 1) + 1;
    return 0;
}

static int visit_locks(const struct owner *owner, holding_visitor *visit, void *context)
{
    int result = 0;
    for (const struct entry *entry = owner->entries.maybe_locked; entry && !result;
         entry = entry->next_locked == entry ? NULL : entry->next_locked) {
        if (entry->count)
            result = visit(context, &(hlock_holding){entry->path, mode_of(entry->own), entry->count});
    }
    return result;
}

static int visit_loan(const struct owner *owner, uint32_t index, holding_visitor *visit, void *context)
{
    const struct shm_semaphore *semaphore = semaphore_at(owner->segment, index);
    struct name name;
    if (index >= first_cell_semaphore(owner->segment) || !name_load(&name, &semaphore->name))
        return 0;
    return visit(context, &(hlock_holding){.name = name.text, .count = permits_borrowed(owner, semaphore)});
}

/* A permit that is borrowed under a lease is counted with any others of its semaphore. */
int shm_list_holdings(hlock_owner *handle, holding_visitor *visit, void *context)
{
    const struct owner *owner = owner_of(handle);
    int result = visit_locks(owner, visit, context);
    for (size_t i = 0; i < owner->loan_count && !result; i++) {
        if (owner->loans[i].kind == KIND_LOAN)
            result = visit_loan(owner, owner->loans[i].semaphore, visit, context);
    }
    for (size_t i = 0; i < PERMIT_LEASES && !result; i++) {
        const struct favourite *favourite = &owner->favourites[i];
        if (favourite->borrowed && !loan_hold(owner, semaphore_at(owner->segment, favourite->semaphore)))
            result = visit_loan(owner, favourite->semaphore, visit, context);
    }
    return result;
}

/* The owner may be closed as soon as it sees the flag, so all that is needed of it is read first. */
void shm_cancel(hlock_owner *handle)
{
    const struct owner *owner = owner_of(handle);
    if (!owner_is_ready(owner))
        return;
    const struct segment *segment = owner->segment;
    uint32_t slot = owner->slot_index;
    atomic_store(&handle->cancelled, true);
    slot_wake_own(segment, slot);
}

int64_t shm_safe_for(const hlock_owner *handle)
{
    const struct owner *owner = (const struct owner *)handle;
    if (segment_is_inherited(owner->segment))
        return -EBADF;
    return owner_is_ready(owner) ? INT64_MAX : -EIDRM;
}
