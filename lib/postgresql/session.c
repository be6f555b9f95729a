#include "lib/postgresql/session.h"

#include "lib/base/descriptor.h"
#include "lib/base/hash.h"
#include "lib/base/procfs.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <unistd.h>

int64_t session_random_id(void)
{
    uint64_t id = 0;
    if (getrandom(&id, sizeof id, GRND_NONBLOCK) != sizeof id)
        id = hash_mix(hash_mix(procfs_boot(), (uint64_t)getpid()), (uint64_t)clock_read(CLOCK_REALTIME));
    return (int64_t)(id >> 1 | 1);
}

static pthread_once_t machine_once = PTHREAD_ONCE_INIT;
static uint64_t machine;

static void identify_machine(void)
{
    uint64_t boot = procfs_boot();
    machine = boot ? hash_mix(boot, (uint64_t)procfs_clock_offset()) : (uint64_t)session_random_id();
}

void session_add_witness(struct query *query)
{
    pthread_once(&machine_once, identify_machine);
    query_add_number(query, (int64_t)machine);
    query_add_number(query, clock_now());
}

void session_add_identity(const struct pg_session *session, int64_t key, struct query *query)
{
    query_add_number(query, session->id);
    query_add_number(query, key);
    query_add_name(query, session->host);
    query_add_number(query, session->pid_space);
    session_add_witness(query);
}

static void init_monotonic(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

int session_new(struct address *address, struct pg_session **made)
{
    struct pg_session *session = calloc(1, sizeof *session);
    int doorbell = session ? descriptor_lift(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) : -1;
    if (doorbell < 0) {
        int error = fail_system(errno, "open segment", address->shown);
        address_free(address);
        free(session);
        return error;
    }
    session->handle = (hlock_segment){.name = address->shown, .references = 1};
    session->address = *address;
    session->doorbell = doorbell;
    session->id = session_random_id();
    session->can_batch = libpq.pipelineSync != NULL;
    session->pid = getpid();
    session->generation = connection_generation();
    gethostname(session->host, HLOCK_HOST_MAX);
    uint64_t boot = procfs_boot();
    session->pid_space =
        (int64_t)hash_mix(boot ? boot : hash_bytes(session->host, strlen(session->host)), procfs_pid_namespace());
    pthread_mutex_init(&session->mutex, NULL);
    init_monotonic(&session->news);
    *made = session;
    return 0;
}

void session_free(struct pg_session *session)
{
    connection_cancel_and_close(session->connection);
    while (session->owners) {
        struct pg_owner *closed = session->owners;
        session->owners = closed->next;
        free(closed);
    }
    close(session->doorbell);
    pthread_cond_destroy(&session->news);
    pthread_mutex_destroy(&session->mutex);
    address_free(&session->address);
    free(session->trouble);
    free(session);
}

/* The PID tells of a fork that ran no handlers. It is not enough alone: a child in a new namespace may have the
 * same. */
bool session_is_inherited(const struct pg_session *session)
{
    return session->generation != connection_generation() || session->pid != getpid();
}

void session_lock(struct pg_session *session)
{
    pthread_mutex_lock(&session->mutex);
}

void session_unlock(struct pg_session *session)
{
    pthread_mutex_unlock(&session->mutex);
}

int64_t session_safe_for(const struct pg_session *session)
{
    return session->confirmed_at + session->handle.grace_ns - clock_read(CLOCK_BOOTTIME);
}

int64_t session_silence_limit(const struct pg_session *session)
{
    return session->handle.grace_ns / 4 > SECOND ? earlier(session->handle.grace_ns / 4, 15 * SECOND) : SECOND;
}

/* ---- Owners ---- */

void session_add_owner(struct pg_session *session, struct pg_owner *owner)
{
    owner->next = session->owners;
    if (owner->next)
        owner->next->previous = owner;
    session->owners = owner;
}

void session_remove_owner(struct pg_session *session, struct pg_owner *owner)
{
    *(owner->previous ? &owner->previous->next : &session->owners) = owner->next;
    if (owner->next)
        owner->next->previous = owner->previous;
}

void session_wake_all(struct pg_session *session)
{
    for (struct pg_owner *owner = session->owners; owner; owner = owner->next) {
        if (owner->in_progress)
            sem_post(&owner->wakeup);
    }
    pthread_cond_broadcast(&session->news);
}

void session_lose_owner(struct pg_owner *owner)
{
    owner->lost = true;
    pthread_cond_broadcast(&owner->session->news);
}

bool session_holds_anything(const struct pg_session *session)
{
    for (const struct pg_owner *owner = session->owners; owner; owner = owner->next) {
        if ((owner->in_progress && !owner->was_left_waiting) || holdings_any_held(&owner->locks) ||
            holdings_any_held(&owner->loans))
            return true;
    }
    return false;
}

static void wake(struct pg_session *session, int64_t id)
{
    struct pg_owner *owner = session->owners;
    while (owner && owner->id != id)
        owner = owner->next;
    if (owner && owner->in_progress)
        sem_post(&owner->wakeup);
}

void session_heed(struct pg_session *session, const struct reply *reply, int64_t sent_at)
{
    for (int64_t id; (id = connection_next_woken(session->connection));)
        wake(session, id);
    if (!reply)
        return;
    bool was_in_doubt = session_safe_for(session) <= session->handle.grace_ns / 2;
    if (reply->outcome == OUTCOME_GRANTED)
        session->confirmed_at = sent_at;
    bool is_news = reply->outcome == OUTCOME_DESTROYED && !atomic_exchange(&session->destroyed, true);
    if (!is_news && !(was_in_doubt && reply->outcome == OUTCOME_GRANTED))
        return;
    if (is_news)
        session_wake_all(session);
    pthread_cond_broadcast(&session->news);
}

/* ---- Turns ---- */

void session_pass_turn(struct pg_session *session)
{
    struct turn_waiter *next = session->turn_queue;
    if (session->summoned || (session->can_batch && next && next->next)) {
        session->summoned = false;
        session->turn_holder = TURN_HEARTBEAT;
        eventfd_write(session->doorbell, 1);
    } else if (next) {
        session->turn_queue = next->next;
        session->turn_holder = TURN_CALLER;
        next->has_turn = true;
        sem_post(&next->wakeup);
    } else {
        session->turn_holder = TURN_FREE;
    }
}

void session_summon(struct pg_session *session)
{
    session->summoned = true;
    if (session->turn_holder == TURN_FREE)
        session_pass_turn(session);
}

void session_unsettle(struct pg_session *session)
{
    session->unsettled = true;
    session_summon(session);
}

static struct turn_waiter **link_to(struct pg_session *session, const struct turn_waiter *waiter)
{
    struct turn_waiter **link = &session->turn_queue;
    while (*link != waiter)
        link = &(*link)->next;
    return link;
}

void session_ask_for_turn(struct pg_session *session, struct turn_waiter *waiter)
{
    waiter->next = NULL;
    waiter->has_turn = session->turn_holder == TURN_FREE;
    if (waiter->has_turn)
        session->turn_holder = TURN_CALLER;
    else
        *link_to(session, NULL) = waiter;
}

void session_stop_asking(struct pg_session *session, const struct turn_waiter *waiter)
{
    if (waiter->place_in_batch)
        *waiter->place_in_batch = NULL;
    else
        *link_to(session, waiter) = waiter->next;
}
