/* The calls on clients, and those that give out a holder's owner. */
#include "lib/client/attach.h"

#include "lib/api/entrance.h"
#include "lib/api/options.h"
#include "lib/client/background.h"
#include "lib/client/pool.h"

#include <stdio.h>
#include <stdlib.h>

/* ---- Handles ---- */

void hlock_leave_servers(void)
{
    struct client_cursor cursor = {0};
    for (hlock_client *client; (client = client_next(&cursor));) {
        if (!client->is_remote)
            continue;
        hlock_segment *segment = client_handle(client);
        pool_close_own_thread(client);
        pool_drain(client);
        client_drop_handle(client, segment);
        hlock_close(segment);
    }
    background_wait();
}

/* By then libpq has been loaded, so this runs before whatever that has left for exit() to do. */
static void install(hlock_client *client, hlock_segment *segment)
{
    static atomic_bool leaves_at_exit;
    if (client->is_remote && !atomic_exchange(&leaves_at_exit, true))
        leaves_at_exit = atexit(hlock_leave_servers) == 0;
    client_install(client, segment);
}

/* Takes charge of the spoilt one. Its idle owners go first, or a destroyed segment would keep its name. */
static int replace_handle(hlock_client *client, hlock_segment *spoilt, hlock_segment **segment)
{
    if (spoilt) {
        client_drop_handle(client, spoilt);
        pool_drain(client);
        hlock_close(spoilt);
    }
    while (!(*segment = client_handle(client))) {
        int error = client_open_handle(client, segment);
        if (error)
            return error;
        install(client, *segment);
    }
    return 0;
}

int hlock_client_segment(hlock_client *client, hlock_segment **segment)
{
    if (!client || !segment)
        return fail_null(client ? "the place for the handle" : "the client");
    *segment = client_handle(client);
    return *segment && !segment_callable(*segment) ? 0 : replace_handle(client, *segment, segment);
}

/* ---- Clients ---- */

static int open_at_once(hlock_client *client, const char *name, hlock_options options)
{
    hlock_segment *segment;
    int error = hlock_open(name, &options, &segment);
    if (error)
        return error;
    options.flags &= ~(HLOCK_EXCLUSIVE | HLOCK_FORCE);
    hlock_segment *present = client_handle(client);
    process_lock();
    bool was_to_inspect = client->options.flags & HLOCK_INSPECT;
    client->options = options;
    process_unlock();
    if (was_to_inspect)
        client_drop_handle(client, present);
    hlock_close(present);
    install(client, segment);
    return 0;
}

int hlock_client_open(const char *name, const hlock_options *options, hlock_client **client)
{
    if (!client)
        return fail_null("the place for the handle");
    *client = NULL;
    hlock_options chosen;
    hlock_client *entered;
    int error = options ? options_for_segment(&chosen, options) : 0;
    if (!error)
        error = client_enter(name, options ? &chosen : NULL, &entered);
    if (error)
        return error;
    error = options ? open_at_once(entered, name, chosen) : 0;
    if (error)
        hlock_client_close(entered);
    else
        *client = entered;
    return error;
}

int hlock_client_default(hlock_client **client)
{
    static _Atomic(hlock_client *) settled;
    if (!client)
        return fail_null("the place for the handle");
    *client = settled;
    if (likely(*client))
        return 0;
    hlock_client *opened;
    int error =
        hlock_client_open(NULL, &(hlock_options){.size = sizeof(hlock_options), .flags = HLOCK_CREATE}, &opened);
    if (error)
        return error;
    if (atomic_compare_exchange_strong(&settled, client, opened))
        *client = opened;
    else
        hlock_client_close(opened);
    return 0;
}

void hlock_client_retain(hlock_client *client)
{
    if (client)
        client->users++;
}

void hlock_client_close(hlock_client *client)
{
    if (!client || --client->users)
        return;
    struct sentence last_failure = *error_continue();
    pool_close_idle_threads(client);
    pool_drain(client);
    hlock_segment *segment = client_handle(client);
    if (!client->users)
        client_drop_handle(client, segment);
    hlock_close(segment);
    *error_begin() = last_failure;
}

const char *hlock_client_name(const hlock_client *client)
{
    return client ? client->shown_name : "";
}

bool hlock_client_is_remote(const hlock_client *client)
{
    return client && client->is_remote;
}

void hlock_client_set_label(hlock_client *client, const char *stem)
{
    if (!client)
        return;
    process_lock();
    snprintf(client->label_stem, sizeof client->label_stem, "%s", stem ? stem : "");
    process_unlock();
}

int hlock_client_join(hlock_client *client)
{
    hlock_holder *holder;
    int result = client ? holder_new(client, NULL, &holder) : fail_null("the client");
    if (result)
        return result;
    process_lock();
    client->is_joined = true;
    client->epoch++;
    process_unlock();
    pool_drain(client);
    result = holder_attach(holder, &(int64_t){HLOCK_FOREVER});
    if (!result)
        result = holder->has_parent;
    hlock_holder_close(holder, 0);
    return result;
}

/* ---- A holder's owner ---- */

/* A segment that has been unlinked shows that only when it is asked for an owner. */
int holder_attach_afresh(hlock_holder *holder, int64_t *timeout_ns)
{
    int64_t started = clock_now();
    hlock_segment *segment;
    holder_drop_owner(holder);
    int error = hlock_client_segment(holder->client, &segment);
    if (error)
        return error;
    error = holder_open_owner(holder, segment, timeout_left(*timeout_ns, started));
    if (error == -EIDRM || error == -ENOLINK || error == -EBADF) {
        error = replace_handle(holder->client, segment, &segment);
        if (!error)
            error = holder_open_owner(holder, segment, timeout_left(*timeout_ns, started));
    }
    hlock_close(segment);
    *timeout_ns = timeout_left(*timeout_ns, started);
    return error;
}

static int attach_checked(hlock_holder *holder, int64_t timeout_ns)
{
    int error = holder ? check_timeout(timeout_ns) : fail_null("the handle");
    if (error)
        return error;
    holder_notice_fork(holder);
    return holder_attach(holder, &timeout_ns);
}

/* A write that ends in a loss may have been made, and so cannot be tried again. It is not begun on such an owner.
 */
static bool is_idle_and_in_doubt(const hlock_holder *holder)
{
    return !holder->holds.count && !holder->is_pending && holder_owner(holder) &&
           hlock_owner_safe_for(holder_owner(holder)) == 0 && !holder_is_bound(holder, holder_owner(holder));
}

int hlock_holder_owner(hlock_holder *holder, int64_t timeout_ns, hlock_owner **owner)
{
    if (!owner)
        return fail_null("the place for the handle");
    if (holder && is_idle_and_in_doubt(holder))
        holder->is_lost = true;
    int error = attach_checked(holder, timeout_ns);
    *owner = error ? NULL : holder_owner(holder);
    if (!error)
        holder->has_lent = true;
    return error;
}

int hlock_holder_token(hlock_holder *holder, int64_t timeout_ns, char token[HLOCK_TOKEN_MAX + 1])
{
    int error = token ? attach_checked(holder, timeout_ns) : fail_null("the place for the token");
    if (error)
        return error;
    memcpy(token, hlock_owner_token(holder_owner(holder)), HLOCK_TOKEN_MAX + 1);
    return 0;
}

int hlock_holder_environ(hlock_holder *holder, hlock_variable_visitor *visit, void *context)
{
    char token[HLOCK_TOKEN_MAX + 1];
    int result = hlock_holder_token(holder, HLOCK_FOREVER, token);
    if (!result)
        result = hlock_owner_environ(holder_owner(holder), visit, context);
    if (result)
        return result;
    const hlock_client *client = holder->client;
    process_lock();
    const char *name = client->name;
    process_unlock();
    result = visit(context, "HLOCK_SEGMENT", name);
    return result || !client->folder ? result : visit(context, "HLOCK_DIR", client->folder);
}
