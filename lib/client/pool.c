#include "lib/client/pool.h"

#include "lib/api/pending.h"
#include "lib/base/error.h"
#include "lib/client/background.h"

#include <pthread.h>

enum { IDLE_HOLDERS_KEPT = 15 };

/* ---- Idle holders ---- */

static hlock_holder *take_idle(hlock_client *client)
{
    hlock_holder *holder = atomic_exchange(&client->spare, NULL);
    if (likely(holder))
        return holder;
    process_lock();
    holder = client->idle;
    if (holder) {
        client->idle = holder->next;
        client->idle_count--;
    }
    process_unlock();
    return holder;
}

static bool keep_idle(hlock_client *client, hlock_holder *holder)
{
    if (likely(atomic_compare_exchange_strong(&client->spare, &(hlock_holder *){NULL}, holder)))
        return true;
    process_lock();
    bool has_room = client->idle_count < IDLE_HOLDERS_KEPT;
    if (has_room) {
        holder->next = client->idle;
        client->idle = holder;
        client->idle_count++;
    }
    process_unlock();
    return has_room;
}

void pool_drain(hlock_client *client)
{
    for (hlock_holder *holder; (holder = take_idle(client));)
        holder_destroy(holder, false);
}

int hlock_holder_open(hlock_client *client, const hlock_holder_options *options, hlock_holder **holder)
{
    if (!client || !holder)
        return fail_null(client ? "the place for the handle" : "the client");
    *holder = options ? NULL : take_idle(client);
    if (!*holder)
        return holder_new(client, options, holder);
    holder_notice_fork(*holder);
    return 0;
}

static bool is_reusable(const hlock_holder *holder)
{
    return !holder->is_lost && !holder->holds.count && !holder->holds.earlier &&
           holder->epoch == peek(&holder->client->epoch) && peek(&holder->client->users) &&
           !holder_is_bound(holder, holder_owner(holder));
}

static void forget_last_user(hlock_holder *holder)
{
    hlock_owner *owner = holder_owner(holder);
    if (holder->on_wait)
        hlock_holder_on_wait(holder, 0, NULL, NULL);
    if (holder->on_doubt)
        hlock_holder_on_doubt(holder, NULL, NULL);
    if (owner)
        poke(&owner->cancelled, false);
    poke(&holder->cancelled, false);
    holder->has_lent = false;
    holder->lent_descriptor = -1;
}

static void destroy_gently(void *holder)
{
    holder_destroy(holder, false);
}

static void destroy_as_dead(void *holder)
{
    holder_destroy(holder, true);
}

/* A W that was granted to a pending request has not been used, so closing that owner leaves no mark for it. */
static void destroy(hlock_holder *holder, uint32_t flags)
{
    bool has_died = flags & HLOCK_ABANDON && (holder->holds.count || holder_has_unrecorded_holdings(holder));
    void (*work)(void *) = has_died ? destroy_as_dead : destroy_gently;
    if (holder->on_doubt)
        hlock_holder_on_doubt(holder, NULL, NULL);
    if (flags & HLOCK_BACKGROUND && holder->client->is_remote && holder_owner(holder))
        background_run(work, holder);
    else
        work(holder);
}

/* An inherited one is left as it is: a thread that the fork left behind may have been changing it. */
void hlock_holder_close(hlock_holder *holder, uint32_t flags)
{
    if (!holder || holder->is_of_thread || holder_is_inherited(holder))
        return;
    if (holder->is_pending)
        pending_withdraw(holder_owner(holder)->pending, LEAVE_UNTAKEN);
    if (is_reusable(holder)) {
        forget_last_user(holder);
        if (keep_idle(holder->client, holder))
            return;
    }
    destroy(holder, flags);
}

/* ---- The holders of threads ---- */

static _Thread_local hlock_holder *own_holders;
static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t thread_key;
static int key_error;

static hlock_holder *own_holder(const hlock_client *client)
{
    hlock_holder *holder = own_holders;
    while (holder && holder->client != client)
        holder = holder->next_of_thread;
    return holder;
}

/* It lets one round of destructors pass, so that those of other keys can still release what the thread holds. */
static void end_thread(void *round)
{
    if (round == &thread_key && pthread_setspecific(thread_key, &key_once) == 0)
        return;
    for (hlock_holder *holder; (holder = own_holders);) {
        own_holders = holder->next_of_thread;
        process_lock();
        hlock_holder **link = &holder->client->threads;
        while (*link != holder)
            link = &(*link)->next;
        *link = holder->next;
        process_unlock();
        holder->is_of_thread = false;
        holder->is_private = true;
        hlock_holder_close(holder, HLOCK_ABANDON);
    }
}

static void make_key(void)
{
    key_error = pthread_key_create(&thread_key, end_thread);
}

static NEVER_INLINE int add_own_holder(hlock_client *client, hlock_holder **holder)
{
    pthread_once(&key_once, make_key);
    int error = key_error ? key_error : pthread_setspecific(thread_key, &thread_key);
    if (error)
        return fail_system(error, "arrange to learn of the end of", "this thread");
    error = holder_new(client, NULL, holder);
    if (error)
        return error;
    (*holder)->is_of_thread = true;
    (*holder)->next_of_thread = own_holders;
    own_holders = *holder;
    process_lock();
    (*holder)->next = client->threads;
    client->threads = *holder;
    process_unlock();
    return 0;
}

int hlock_holder_of_thread(hlock_client *client, hlock_holder **holder)
{
    if (!client || !holder)
        return fail_null(client ? "the place for the handle" : "the client");
    *holder = own_holder(client);
    return *holder ? 0 : add_own_holder(client, holder);
}

/* An idle holder's owner, with the empty records that may have keys of it. Its thread may end while they are
 * closed. */
struct leavings {
    hlock_owner *owner;
    struct holds records;
};

/* Under the process lock. */
static void take_if_idle(hlock_holder *holder, struct leavings *leavings)
{
    if (!holder_owner(holder) || holder_is_inherited(holder) || holder->holds.count || holder->is_pending ||
        holder_has_unrecorded_holdings(holder))
        return;
    *leavings = (struct leavings){holder_take_owner(holder), holder->holds};
    leavings->records.earlier = NULL;
    holder->holds = (struct holds){.earlier = holder->holds.earlier};
}

/* Says whether there were any. */
static bool close_leavings(struct leavings *leavings)
{
    holds_free(&leavings->records);
    hlock_owner_close(leavings->owner);
    return leavings->owner != NULL;
}

void pool_close_idle_threads(hlock_client *client)
{
    struct leavings leavings;
    do {
        leavings = (struct leavings){0};
        process_lock();
        for (hlock_holder *holder = client->threads; holder && !leavings.owner && !client->users;
             holder = holder->next)
            take_if_idle(holder, &leavings);
        process_unlock();
    } while (close_leavings(&leavings));
}

void pool_close_own_thread(const hlock_client *client)
{
    struct leavings leavings = {0};
    hlock_holder *holder = own_holder(client);
    process_lock();
    if (holder)
        take_if_idle(holder, &leavings);
    process_unlock();
    close_leavings(&leavings);
}
