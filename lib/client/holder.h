/* A holder, and how it keeps an owner that is fit for use. */
#ifndef HLOCK_HOLDER_H
#define HLOCK_HOLDER_H

#include "lib/base/process_lock.h"
#include "lib/client/client.h"
#include "lib/client/holds.h"

struct hlock_holder {
    hlock_client *client;
    _Atomic(hlock_owner *) owner; /* or NULL. Other threads read it only to cancel */
    _Atomic uint64_t id;
    unsigned epoch, forks; /* as of its owner's opening */
    bool has_parent;
    bool is_lost;        /* its owner is kept only for as long as it has holds, so that calls go on failing */
    bool is_private;     /* no other holder may have its owner */
    bool has_lent;       /* its owner may have taken things that are not in `holds` */
    bool lost_in_a_wait; /* its last request failed after it had been queued */
    bool is_of_thread;
    bool is_pending;
    atomic_bool cancelled;          /* before it had an owner to pass that on to */
    atomic_uint cancelled_at_forks; /* process_forks, at a cancellation that found it inherited */
    atomic_uint cancellers;         /* threads that may be using `owner` */

    struct holds holds;
    struct flock_file *files; /* whose flocks it holds */
    int lent_descriptor;      /* from hlock_holder_flock_through(), or -1 */

    hlock_holder_options options; /* its texts are copies */
    hlock_wait_notifier *on_wait;
    void *wait_context;
    int64_t wait_delay_ns;
    hlock_doubt_notifier *on_doubt;
    void *doubt_context;

    hlock_holder *next; /* in one of its client's lists */
    hlock_holder *next_of_thread;
};

static inline hlock_owner *holder_owner(const hlock_holder *holder)
{
    return peek(&holder->owner);
}

static inline bool holder_is_inherited(const hlock_holder *holder)
{
    return holder->forks != peek(&process_forks);
}

int holder_new(hlock_client *client, const hlock_holder_options *options, hlock_holder **holder);

/* Closes its owner, and frees it. */
void holder_destroy(hlock_holder *holder, bool abandoned);

void holder_disown(hlock_holder *holder);

/* Every call begins with this. In a forked child, what was held becomes the parent's. */
static inline void holder_notice_fork(hlock_holder *holder)
{
    if (!likely(!holder_is_inherited(holder)))
        holder_disown(holder);
}

/* Takes its owner away, for the caller to close. */
hlock_owner *holder_take_owner(hlock_holder *holder);

/* Closes an owner that holds nothing, with no round trip on this thread and no change to hlock_errmsg(). */
void holder_drop_owner(hlock_holder *holder);

/* Whether its owner holds something that was taken around the holder. */
bool holder_has_unrecorded_holdings(const hlock_holder *holder);

/* Whether its owner is bound to it, and cannot be exchanged for another without somebody noticing. */
static inline bool holder_is_bound(const hlock_holder *holder, const hlock_owner *owner)
{
    return holder->is_private || (owner && peek(&owner->is_known)) ||
           (holder->has_lent && holder_has_unrecorded_holdings(holder));
}

/* Whether its owner is not to be used for a first hold. */
static inline bool holder_is_stale(const hlock_holder *holder, const hlock_owner *owner)
{
    return holder->is_lost || (holder->epoch != peek(&holder->client->epoch) && !holder_is_bound(holder, owner)) ||
           owner->backend->safe_for(owner) < 0;
}

/* Every result of a call on its owner passes through this. */
int holder_heed(hlock_holder *holder, int result);

/* Gives it a new owner from that handle. */
int holder_open_owner(hlock_holder *holder, hlock_segment *segment, int64_t timeout_ns);

#endif
