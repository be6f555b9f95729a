#include "lib/api/pending.h"

#include "lib/api/entrance.h"
#include "lib/base/descriptor.h"
#include "lib/base/process_lock.h"
#include "lib/base/thread.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct pending {
    struct pending *previous, *next; /* in one of the poller's rings */
    hlock_owner *owner;
    hlock_poller *poller;
    void *context;
    struct call call;
    int64_t timeout_ns;
    pthread_t thread;
    sem_t under_way; /* posted once: when the call first blocks, or ends without having done so */
    bool has_blocked, owes_permits;
    int result;
    char *sentence;
    hlock_key *keys_to_close;
    char subject[];
};

/* A ring's head is a request that stands for nothing. Rings change under the process lock, so a fork finds them
 * whole. */
struct hlock_poller {
    int events; /* an eventfd, which is readable exactly while `finished` is not empty */
    pid_t pid;
    struct pending *running, *finished;
};

/* ---- Rings ---- */

static struct pending *ring_new(void)
{
    struct pending *head = calloc(1, sizeof *head);
    if (head)
        head->previous = head->next = head;
    return head;
}

static bool ring_is_empty(const struct pending *head)
{
    return head->next == head;
}

static void ring_add(struct pending *head, struct pending *pending)
{
    pending->previous = head->previous;
    pending->next = head;
    head->previous = head->previous->next = pending;
}

static void ring_remove(const struct pending *pending)
{
    pending->previous->next = pending->next;
    pending->next->previous = pending->previous;
}

/* ---- The poller ---- */

static bool is_inherited(const hlock_poller *poller)
{
    return poller->pid != getpid();
}

static int fail_inherited(void)
{
    return fail(-EBADF, "this poller was inherited through fork; the child must open its own");
}

static void poller_free(hlock_poller *poller)
{
    int cancellation = cancellation_off();
    if (poller->events >= 0)
        close(poller->events);
    cancellation_restore(cancellation);
    free(poller->running);
    free(poller->finished);
    free(poller);
}

int poller_open(hlock_poller **poller)
{
    hlock_poller *opened = malloc(sizeof *opened);
    if (!opened)
        return fail_no_memory();
    *opened = (hlock_poller){-1, getpid(), ring_new(), ring_new()};
    int cancellation = cancellation_off();
    opened->events = descriptor_lift(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
    cancellation_restore(cancellation);
    int error = opened->events < 0 ? fail_system(errno, "make a descriptor for", "the poller") : 0;
    if (!error && !(opened->running && opened->finished))
        error = fail_no_memory();
    if (error)
        poller_free(opened);
    else
        *poller = opened;
    return error;
}

int poller_fd(const hlock_poller *poller)
{
    return is_inherited(poller) ? fail_inherited() : poller->events;
}

/* Moves a request to a ring, or with NULL out of its own, and keeps the descriptor true. */
static void move_to(struct pending *pending, struct pending *ring)
{
    hlock_poller *poller = pending->poller;
    process_lock();
    bool was_empty = ring_is_empty(poller->finished);
    ring_remove(pending);
    if (ring)
        ring_add(ring, pending);
    eventfd_t count;
    if (was_empty && !ring_is_empty(poller->finished))
        eventfd_write(poller->events, 1);
    else if (!was_empty && ring_is_empty(poller->finished))
        eventfd_read(poller->events, &count);
    process_unlock();
}

static struct pending *first_in(const struct pending *ring)
{
    process_lock();
    struct pending *first = ring_is_empty(ring) ? NULL : ring->next;
    process_unlock();
    return first; // NOLINT(clang-analyzer-unix.Malloc): a request leaves its ring before it is freed
}

/* ---- A request's thread ---- */

static void announce_blocking(hlock_owner *owner)
{
    struct pending *pending = owner->pending;
    if (pending->has_blocked)
        return;
    pending->has_blocked = true;
    move_to(pending, pending->poller->running);
    sem_post(&pending->under_way);
}

static void *perform(void *argument)
{
    struct pending *pending = argument;
    owner_claim(pending->owner);
    pending->result = pending->call.make(pending->owner, &pending->call, pending->timeout_ns);
    if (pending->result < 0)
        pending->sentence = strdup(hlock_errmsg());
    if (pending->has_blocked)
        move_to(pending, pending->poller->finished);
    else
        sem_post(&pending->under_way);
    return NULL;
}

/* ---- A request's life ---- */

static void take_up(const struct pending *pending)
{
    hlock_owner *owner = pending->owner;
    if (pending->call.mode)
        owner->backend->take_up(owner, pending->subject);
    for (size_t i = 0; i < pending->call.count; i++)
        owner->backend->take_up(owner, pending->call.requests[i].path);
}

/* Gives the owner back to the program. */
static void dispose(struct pending *pending)
{
    hlock_owner *owner = pending->owner;
    owner->pending = NULL;
    owner->style = CALL_BLOCKING;
    owner_reopen(owner);
    if (pending->owes_permits)
        hlock_sem_post(owner, pending->subject, pending->call.permits);
    for (hlock_key *key; (key = pending->keys_to_close);) {
        pending->keys_to_close = key->next_to_close;
        hlock_key_close(key);
    }
    free(pending->sentence);
    free(pending);
}

static int conclude(struct pending *pending, enum uptake uptake)
{
    int cancellation = cancellation_off();
    pthread_join(pending->thread, NULL);
    move_to(pending, NULL);
    cancellation_restore(cancellation);
    int result = pending->result;
    pending->owes_permits = result >= 0 && uptake != TAKE_UP && pending->call.uses_permits_up;
    if (result >= 0 && uptake != LEAVE_UNTAKEN && pending->owner->backend->take_up)
        take_up(pending);
    if (result < 0)
        error_restore(pending->sentence ? pending->sentence
                                        : "the request failed, and there was no memory to say why");
    dispose(pending);
    return result;
}

/* For one that the program was told is in progress. */
static int collect(struct pending *pending, enum uptake uptake)
{
    const struct call call = pending->call;
    int result = conclude(pending, uptake);
    if (call.conclude)
        call.conclude(call.maker, result);
    return result;
}

static int queue(hlock_owner *owner, const struct call *call, int64_t timeout_ns, hlock_poller *poller,
                 void *context)
{
    if (is_inherited(poller))
        return fail_inherited();
    size_t size = strlen(call->subject) + 1;
    struct pending *pending = malloc(sizeof *pending + size);
    if (!pending)
        return fail_no_memory();
    *pending = (struct pending){pending, pending, owner, poller, context, *call, .timeout_ns = timeout_ns};
    pending->call.subject = memcpy(pending->subject, call->subject, size);
    sem_init(&pending->under_way, 0, 0);
    owner->pending = pending;
    owner->style = CALL_POLLED;
    owner->on_blocking = announce_blocking;
    owner_shut(owner);
    int error = thread_start(&pending->thread, perform, pending);
    if (error) {
        dispose(pending);
        return fail_system(error, "start a thread to wait for", call->subject);
    }
    int cancellation = cancellation_off();
    while (sem_wait(&pending->under_way) != 0)
        continue;
    cancellation_restore(cancellation);
    return pending->has_blocked ? -EINPROGRESS : conclude(pending, TAKE_UP);
}

/* The try checks the arguments, and is all that a free lock costs. */
int pending_start(hlock_owner *owner, const struct call *call, int64_t timeout_ns, hlock_poller *poller,
                  void *context)
{
    int result = poller ? owner_callable(owner) : fail_null("the poller");
    if (result)
        return result;
    if (timeout_ns == HLOCK_NO_WAIT || !timeout_is_valid(timeout_ns))
        return call->make(owner, call, timeout_ns);
    owner->style = CALL_FIRST_TRY;
    result = call->make(owner, call, HLOCK_NO_WAIT);
    owner->style = CALL_BLOCKING;
    return result == -EBUSY ? queue(owner, call, timeout_ns, poller, context) : result;
}

/* The child of a fork has none of the threads. */
static int forget(struct pending *pending)
{
    ring_remove(pending);
    dispose(pending);
    return fail_inherited();
}

int pending_withdraw(struct pending *pending, enum uptake uptake)
{
    if (is_inherited(pending->poller))
        return forget(pending);
    hlock_owner *owner = pending->owner;
    hlock_cancel(owner);
    int result = collect(pending, uptake);
    atomic_store(&owner->cancelled, false); /* if the result came first, it must not end the next wait */
    return result;
}

void pending_defer_key(struct pending *pending, hlock_key *key)
{
    key->next_to_close = pending->keys_to_close;
    pending->keys_to_close = key;
}

int poller_next(hlock_poller *poller, hlock_completion *completion)
{
    if (is_inherited(poller))
        return fail_inherited();
    struct pending *pending = first_in(poller->finished);
    if (!pending)
        return 0;
    *completion = (hlock_completion){.owner = pending->owner, .context = pending->context};
    completion->result = collect(pending, TAKE_UP);
    return 1;
}

/* Requests only ever move from the first ring to the second. */
void poller_close(hlock_poller *poller)
{
    const struct pending *rings[] = {poller->running, poller->finished};
    for (size_t i = 0; i < sizeof rings / sizeof(struct pending *); i++) {
        for (struct pending *first; (first = first_in(rings[i]));)
            pending_withdraw(first, KEEP_UNTOLD);
    }
    poller_free(poller);
}
