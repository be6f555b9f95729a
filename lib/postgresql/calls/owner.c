/* Owners, and whether they still have their locks. */
#include "lib/base/name.h"
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/calls/request.h"
#include "lib/postgresql/notifier.h"

#include <stdlib.h>

static void add_card(struct query *query, const struct pg_owner *owner, const hlock_job *job)
{
    struct sentence card;
    sentence_clear(&card);
    wording_owner(&card, owner->pid, owner->session->host, owner->label, job);
    query_add_name(query, card.text);
}

/* Before the turn is passed on, or a settlement could take the new owner for one whose opening was never answered.
 */
static void enlist(struct exchange *exchange)
{
    struct pg_owner *owner = exchange->context;
    if (exchange->reply.outcome != OUTCOME_GRANTED)
        return;
    owner->id = exchange->reply.number;
    session_add_owner(owner->session, owner);
}

/* Nothing can cancel this wait, so a timeout may shorten it and never lengthens it. */
static int run_within(struct exchange *exchange, int64_t timeout_ns)
{
    int64_t deadline = pg_request_deadline(timeout_ns);
    if (deadline >= exchange->deadline)
        return exchange_run(exchange);
    pg_request_limit(exchange, timeout_ns, deadline);
    exchange->interruptible = false;
    int error = exchange_run(exchange);
    return error == -ENOTCONN ? pg_request_silence(timeout_ns) : error;
}

static int register_owner(struct pg_owner *owner, const char *parent_token, int64_t timeout_ns)
{
    struct pg_session *session = owner->session;
    int64_t parent;
    int error = pg_parse_parent(session, parent_token, &parent);
    if (error)
        return error;
    struct exchange exchange;
    exchange_begin(&exchange, session, "open_owner");
    exchange.record = enlist;
    exchange.context = owner;
    query_add_number(&exchange.query, parent);
    query_add_number(&exchange.query, owner->pid);
    query_add_name(&exchange.query, owner->label);
    add_card(&exchange.query, owner, &(hlock_job){0});
    error = run_within(&exchange, timeout_ns);
    if (!error && exchange.reply.outcome != OUTCOME_GRANTED)
        error = exchange.reply.outcome == OUTCOME_TOO_MANY ? fail_family_too_deep()
                                                           : fail_no_parent(session->address.shown, parent_token);
    exchange_end(&exchange);
    return error;
}

int pg_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                  hlock_owner **handle)
{
    struct pg_session *session = session_of(segment);
    struct pg_owner_handle *opened = calloc(1, sizeof *opened);
    struct pg_owner *owner = opened ? calloc(1, sizeof *owner) : NULL;
    if (!owner) {
        free(opened);
        return fail_no_memory();
    }
    owner_handle_init(&opened->handle, segment);
    opened->owner = owner;
    owner->handle = &opened->handle;
    owner->session = session;
    owner->pid = options->pid ? options->pid : session->pid;
    if (options->label)
        memcpy(owner->label, options->label, wording_label_length(options->label));
    sem_init(&owner->wakeup, 0, 0);
    int error = register_owner(owner, options->parent, timeout_ns);
    if (error) {
        free(owner);
        free(opened);
        return error;
    }
    segment->references++;
    opened->handle.id = (uint64_t)owner->id;
    token_write(opened->handle.token, segment->instance, opened->handle.id);
    *handle = &opened->handle;
    return 0;
}

/* From here on a settlement would do the same as the call that closes it, and would free one that stays. */
static void retire(struct pg_owner *owner, bool abandoned)
{
    struct pg_session *session = owner->session;
    notifier_set(owner, NULL, NULL);
    session_lock(session);
    table_clear(&owner->locks, free);
    table_clear(&owner->loans, free);
    sem_destroy(&owner->wakeup);
    owner->handle = NULL;
    owner->abandoned = abandoned;
    if (abandoned || owner->may_be_owed) {
        session_unsettle(session);
    } else {
        session_remove_owner(session, owner);
        free(owner);
    }
    session_unlock(session);
}

/*
 * A process that ends with its close undelivered leaves marks, and loses the signals that it is owed. So it waits
 * for as long as the server might still have the owner. One that was never granted anything must keep its timeout.
 */
static int64_t time_to_close(const struct pg_owner *owner, int64_t deadline)
{
    const struct pg_session *session = owner->session;
    int64_t left = deadline - clock_now() - (session->handle.grace_ns - session_safe_for(session));
    return (owner->has_had_grant || owner->may_be_owed) && left > BRIEF_ALLOWANCE ? left : BRIEF_ALLOWANCE;
}

void pg_owner_close(hlock_owner *handle, bool abandoned)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct pg_session *session = owner->session;
    if (session_is_inherited(session))
        return;
    struct sentence last_failure = *error_continue();
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "close_owner");
    exchange.owner = NULL;
    query_add_number(&exchange.query, abandoned);
    exchange_allow(&exchange, time_to_close(owner, exchange.deadline));
    retire(owner, abandoned);
    exchange_run(&exchange);
    exchange_end(&exchange);
    *error_begin() = last_failure;
    pg_release(&session->handle);
}

int pg_owner_refusal(const hlock_owner *handle)
{
    const struct pg_owner *owner = pg_owner_of(handle);
    int error = pg_segment_refusal(handle->segment);
    return error || !owner->lost ? error : exchange_fail_lost(owner->session);
}

int pg_set_job(hlock_owner *handle, const hlock_job *job)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "set_job");
    exchange_allow(&exchange, BRIEF_ALLOWANCE);
    struct argument *numbers = query_add_list(&exchange.query, ITEM_INT64);
    list_add_number(numbers, job->command_pid);
    list_add_number(numbers, job->pid_has_gone);
    list_add_number(numbers, job->remaining_count);
    for (uint32_t i = 0; i < job->remaining_count && i < HLOCK_REMAINING_MAX; i++)
        list_add_number(numbers, job->remaining[i]);
    add_card(&exchange.query, owner, job);
    int error = exchange_run(&exchange);
    exchange_end(&exchange);
    return error;
}

void pg_cancel(hlock_owner *handle)
{
    struct pg_owner *owner = pg_owner_of(handle);
    handle->cancelled = true;
    sem_post(&owner->wakeup);
}

int pg_list_holdings(hlock_owner *handle, holding_visitor *visit, void *context)
{
    const struct pg_owner *owner = pg_owner_of(handle);
    int result = 0;
    for (const struct holding *lock = NULL; !result && (lock = holdings_next(&owner->locks, lock));)
        result = visit(context, &(hlock_holding){lock->name, mode_of(lock->held), lock->count});
    for (const struct holding *loan = NULL; !result && (loan = holdings_next(&owner->loans, loan));)
        result = visit(context, &(hlock_holding){.name = loan->name, .count = loan->held});
    return result;
}

int pg_fence(hlock_owner *handle, uint64_t *token)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "fence");
    int error = exchange_run(&exchange);
    if (!error)
        *token = (uint64_t)exchange.reply.number;
    exchange_end(&exchange);
    return error;
}

int pg_confirm(hlock_owner *handle, int64_t timeout_ns)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "confirm");
    exchange_allow(&exchange, 0);
    exchange.deadline = pg_request_deadline(timeout_ns);
    exchange.interruptible = true;
    int error = exchange_run(&exchange);
    exchange_end(&exchange);
    return error == -ENOTCONN ? -ETIMEDOUT : error;
}

/* The time is read first: an owner is marked as lost before its session is confirmed again. */
int64_t pg_safe_for(const hlock_owner *handle)
{
    const struct pg_owner *owner = pg_owner_of(handle);
    const struct pg_session *session = owner->session;
    int64_t left = session_safe_for(session);
    if (session->generation != connection_generation())
        return -EBADF;
    if (session->destroyed)
        return -EIDRM;
    if (owner->lost)
        return -ENOLINK;
    return left > 0 ? left : 0;
}

int pg_on_doubt(hlock_owner *handle, hlock_doubt_notifier *notify, void *context)
{
    struct pg_owner *owner = pg_owner_of(handle);
    return session_is_inherited(owner->session) ? fail_inherited_handle() : notifier_set(owner, notify, context);
}
