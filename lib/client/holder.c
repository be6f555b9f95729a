#include "lib/client/holder.h"

#include "lib/api/options.h"
#include "lib/base/error.h"
#include "lib/client/background.h"
#include "lib/client/flock/file.h"

#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

static const char *copy_text(char **room, const char *text)
{
    char *copy = text ? *room : NULL;
    if (text)
        *room = stpcpy(copy, text) + 1;
    return copy;
}

int holder_new(hlock_client *client, const hlock_holder_options *options, hlock_holder **holder)
{
    hlock_holder_options chosen = {0};
    int error = options ? options_copy(&chosen, sizeof chosen, options) : 0;
    if (error)
        return error;
    if (chosen.flags & ~HLOCK_JOIN)
        return fail(-EINVAL, "the only flag for a holder is HLOCK_JOIN");
    size_t texts = (chosen.label ? strlen(chosen.label) : 0) + (chosen.parent ? strlen(chosen.parent) : 0) + 2;
    hlock_holder *made = calloc(1, sizeof *made + texts);
    if (!made)
        return fail_no_memory();
    char *room = (char *)(made + 1);
    chosen.label = copy_text(&room, chosen.label);
    chosen.parent = copy_text(&room, chosen.parent);
    made->client = client;
    made->lent_descriptor = -1;
    made->forks = process_forks;
    made->options = chosen;
    made->is_private = options != NULL;
    *holder = made;
    return 0;
}

/* A cancellation that the owner has not used is kept for the next one. A fork leaves the cancellers behind. */
hlock_owner *holder_take_owner(hlock_holder *holder)
{
    hlock_owner *owner = atomic_exchange(&holder->owner, NULL);
    if (holder_is_inherited(holder))
        holder->cancellers = 0;
    while (holder->cancellers)
        sched_yield();
    if (owner && atomic_exchange(&owner->cancelled, false))
        holder->cancelled = true;
    holder->id = 0;
    holder->is_lost = holder->has_lent = false;
    return owner;
}

static int stop_at_once(void *context, const hlock_holding *holding)
{
    (void)context;
    (void)holding;
    return 1;
}

bool holder_has_unrecorded_holdings(const hlock_holder *holder)
{
    return holder->has_lent && hlock_owner_holdings(holder_owner(holder), stop_at_once, NULL) != 0;
}

static void close_owner(void *owner)
{
    hlock_owner_close(owner);
}

void holder_drop_owner(hlock_holder *holder)
{
    hlock_owner *owner = holder_take_owner(holder);
    if (!owner)
        return;
    struct sentence last_failure = *error_continue();
    hlock_owner_on_doubt(owner, NULL, NULL);
    if (holder->client->is_remote && !holder_is_inherited(holder))
        background_run(close_owner, owner);
    else
        hlock_owner_close(owner);
    *error_begin() = last_failure;
}

void holder_destroy(hlock_holder *holder, bool abandoned)
{
    while (holder->files)
        flock_file_end(&holder->files, holder->files, holder_owner(holder));
    (abandoned ? hlock_owner_abandon : hlock_owner_close)(holder_take_owner(holder));
    holds_free(&holder->holds);
    free(holder);
}

/* A pending request's thread, which the fork left behind, may have been changing the owner. So that one is left. */
void holder_disown(hlock_holder *holder)
{
    if (holder->is_pending)
        holder_take_owner(holder);
    else
        holder_drop_owner(holder);
    holds_disown(&holder->holds);
    holder->files = NULL;
    holder->is_pending = false;
    holder->lent_descriptor = -1;
    holder->cancelled = holder->cancelled_at_forks == process_forks;
    holder->forks = process_forks;
}

/* The owner goes at once, since the name of a destroyed segment is refused until its owners have gone. */
int holder_heed(hlock_holder *holder, int result)
{
    holder->is_lost |= result == -ENOLINK || result == -EIDRM || result == -EBADF;
    if (holder->is_lost && !holder->holds.count && !holder->is_pending)
        holder_drop_owner(holder);
    return result;
}

static int open_under_parent(hlock_segment *segment, hlock_owner_options *options, int64_t timeout_ns,
                             hlock_owner **owner)
{
    int result = hlock_owner_open_timed(segment, options, timeout_ns, owner);
    if (result != -ESRCH)
        return result < 0 ? result : options->parent != NULL;
    options->parent = NULL;
    return hlock_owner_open_timed(segment, options, timeout_ns, owner);
}

/* Whoever finds the flag set passes it on, so that happens just once. */
static void pass_cancellation_on(hlock_holder *holder, hlock_owner *owner)
{
    if (owner && atomic_exchange(&holder->cancelled, false))
        hlock_cancel(owner);
}

int holder_open_owner(hlock_holder *holder, hlock_segment *segment, int64_t timeout_ns)
{
    hlock_client *client = holder->client;
    char label[HLOCK_LABEL_MAX + 1];
    hlock_owner_options options = {sizeof options, holder->options.pid, holder->options.label,
                                   holder->options.parent};
    process_lock();
    holder->epoch = client->epoch - (client->segment != segment);
    bool joins = client->is_joined || holder->options.flags & HLOCK_JOIN;
    if (!options.label && *client->label_stem) {
        snprintf(label, sizeof label, "%s#%" PRIu64, client->label_stem, ++client->labels);
        options.label = label;
    }
    process_unlock();
    hlock_owner *owner;
    int result = joins ? hlock_owner_join(segment, &options, timeout_ns, &owner)
                       : open_under_parent(segment, &options, timeout_ns, &owner);
    if (result < 0)
        return result;
    holder->has_parent = result;
    holder->id = owner->id;
    holder->owner = owner;
    pass_cancellation_on(holder, owner);
    hlock_owner_on_wait(owner, holder->wait_delay_ns, holder->on_wait, holder->wait_context);
    result = holder->on_doubt ? hlock_owner_on_doubt(owner, holder->on_doubt, holder->doubt_context) : 0;
    if (result < 0)
        holder_drop_owner(holder);
    return result;
}

void hlock_holder_cancel(hlock_holder *holder)
{
    if (!holder)
        return;
    if (holder_is_inherited(holder)) {
        holder->cancelled_at_forks = peek(&process_forks);
        return;
    }
    holder->cancellers++;
    holder->cancelled = true;
    pass_cancellation_on(holder, holder->owner);
    holder->cancellers--;
}

uint64_t hlock_holder_id(const hlock_holder *holder)
{
    return holder && !holder_is_inherited(holder) ? holder->id : 0;
}

void hlock_holder_on_wait(hlock_holder *holder, int64_t delay_ns, hlock_wait_notifier *notify, void *context)
{
    if (!holder || holder->is_pending)
        return;
    holder->on_wait = notify;
    holder->wait_context = context;
    holder->wait_delay_ns = delay_ns;
    hlock_owner_on_wait(holder_owner(holder), delay_ns, notify, context);
}

int hlock_holder_on_doubt(hlock_holder *holder, hlock_doubt_notifier *notify, void *context)
{
    if (!holder)
        return fail_null("the handle");
    holder_notice_fork(holder);
    if (notify && holder->on_doubt && (notify != holder->on_doubt || context != holder->doubt_context))
        return fail(-EBUSY, "this holder has a callback for doubt already, which would no longer be told");
    int error = holder_owner(holder) ? hlock_owner_on_doubt(holder_owner(holder), notify, context) : 0;
    holder->on_doubt = error ? NULL : notify;
    holder->doubt_context = context;
    return error;
}
