#include "lib/shm/locking/lock_all.h"

#include "lib/base/path.h"
#include "lib/shm/locking/abandoned.h"
#include "lib/shm/locking/acquire.h"
#include "lib/shm/locking/fast_path.h"
#include "lib/shm/owner/cache.h"

#include <errno.h>
#include <stdlib.h>

struct stop {
    struct entry *entry;
};

struct plan {
    struct owner *owner;
    struct stop *paths; /* one for each request, pinned */
    size_t path_count;
    struct stop *nodes;
    size_t node_count;
};

static int pin_paths(struct plan *plan, const hlock_request *requests, size_t count)
{
    plan->paths = calloc(count, sizeof *plan->paths);
    if (!plan->paths)
        return fail_no_memory();
    for (; plan->path_count < count; plan->path_count++) {
        const hlock_request *request = &requests[plan->path_count];
        struct entry **entry = &plan->paths[plan->path_count].entry;
        int error = entry_obtain(plan->owner, request->path, entry);
        if (error)
            return error;
        entry_pin(&plan->owner->entries, *entry);
    }
    return 0;
}

static int by_path(const void *a, const void *b)
{
    return path_compare(((const struct stop *)a)->entry->path, ((const struct stop *)b)->entry->path);
}

static int list_nodes(struct plan *plan, const hlock_request *requests)
{
    /* Each path, and each ancestor of one, is pinned. */
    plan->nodes = calloc(plan->owner->entries.pinned, sizeof *plan->nodes);
    if (!plan->nodes)
        return fail_no_memory();
    for (size_t i = 0; i < plan->path_count; i++) {
        rights_set rights = rights_of(requests[i].mode);
        for (struct entry *entry = plan->paths[i].entry; entry;
             entry = entry->parent, rights = intent_for(rights)) {
            if (!entry->planned)
                plan->nodes[plan->node_count++].entry = entry;
            entry->planned |= (uint8_t)rights;
        }
    }
    qsort(plan->nodes, plan->node_count, sizeof *plan->nodes, by_path);
    return 0;
}

static void give_back(const struct plan *plan)
{
    struct lease_change pending = {0};
    for (size_t i = plan->node_count; i-- > 0;)
        fast_path_trim_one(plan->owner, plan->nodes[i].entry, &pending);
    flush_leases(plan->owner, &pending);
}

/* Until it has them all, the program has been given none, so a death must leave no mark. */
static int take_nodes(const struct plan *plan, int64_t timeout_ns)
{
    struct request request = {.owner = plan->owner, .timeout_ns = timeout_ns, .holds_more = true};
    int error = 0;
    for (size_t i = 0; i < plan->node_count && !error; i++) {
        struct entry *entry = plan->nodes[i].entry;
        request.subject = entry->path;
        request.mode = mode_of(entry->planned);
        error = acquire_node(&request, entry, entry->planned & ~(rights_set)RIGHT_DIRTY);
    }
    if (!error)
        error = abandoned_heed_ancestors(&request);
    if (!error)
        return 0;
    give_back(plan);
    return acquire_failed(&request, error);
}

static int commit(const struct plan *plan, hlock_request *requests)
{
    int overall = HLOCK_OK;
    for (size_t i = 0; i < plan->path_count; i++) {
        struct entry *entry = plan->paths[i].entry;
        if (requests[i].mode == HLOCK_W && plan->owner->handle.style != CALL_POLLED)
            fast_path_make_dirty(entry);
        acquire_commit(plan->owner, entry, rights_of(requests[i].mode));
        requests[i].result = acquire_result(plan->owner, entry, requests[i].mode);
        if (requests[i].result != HLOCK_OK)
            overall = requests[i].result;
    }
    return overall;
}

static void discard(struct plan *plan)
{
    for (size_t i = 0; i < plan->node_count; i++)
        plan->nodes[i].entry->planned = 0;
    for (size_t i = 0; i < plan->path_count; i++)
        entry_unpin(&plan->owner->entries, plan->paths[i].entry);
    free(plan->nodes);
    free(plan->paths);
}

int lock_all(struct owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    struct plan plan = {.owner = owner};
    owner->handle.keys++; /* its pins are as good as a key's: the cache must not start afresh under them */
    int result = pin_paths(&plan, requests, count);
    if (!result)
        result = list_nodes(&plan, requests);
    if (!result)
        result = take_nodes(&plan, timeout_ns);
    if (!result)
        result = commit(&plan, requests);
    discard(&plan);
    owner->handle.keys--;
    return result;
}
