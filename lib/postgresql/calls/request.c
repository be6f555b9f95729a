#include "lib/postgresql/calls/request.h"

#include "lib/base/name.h"
#include "lib/base/sleep.h"
#include "lib/base/thread.h"

#include <sys/eventfd.h>

/* However short its timeout, a request that needs no waiting is granted, if the server answers within this. */
#define ANSWER_ALLOWANCE (BRIEF_ALLOWANCE / 2)

/* The result of a wait that has ended is known already, unless the grant came first. */
#define LAST_LOOK_ALLOWANCE (BRIEF_ALLOWANCE / 4)

/* A server whose answers are all slow must not keep a grant from its caller for ever. */
enum { MOST_CONFIRMATIONS = 3 };

/* Some C libraries cannot sleep until the end of time. */
#define LONGEST_SLEEP (3600 * SECOND)

void pg_request_begin(struct pg_request *request, struct pg_owner *owner, const char *procedure)
{
    exchange_begin_for(&request->exchange, owner, procedure);
    query_add_number(&request->exchange.query, ++owner->last_serial);
    session_lock(owner->session);
    owner->in_progress = owner->last_serial;
    owner->was_left_waiting = false;
    request->settlements = owner->session->settlements;
    session_unlock(owner->session);
}

static void set_queued(struct pg_owner *owner, bool queued)
{
    struct pg_session *session = owner->session;
    if (owner->queued == queued)
        return;
    owner->queued = queued;
    if (!queued)
        session->queued_owners--;
    else if (session->queued_owners++ == 0)
        eventfd_write(session->doorbell, 1);
}

/* A settlement in the meantime spared whatever the request might have been granted, so a failure needs another. */
void pg_request_conclude(struct pg_request *request, int error)
{
    struct pg_owner *owner = request->exchange.owner;
    set_queued(owner, false);
    owner->in_progress = 0;
    if (!error) {
        owner->succeeded = owner->last_serial;
        owner->may_be_owed = false;
    } else if (!request->exchange.reply.rows || request->settlements != owner->session->settlements) {
        owner->may_be_owed |= request->consumes;
        session_unsettle(owner->session);
    }
}

int pg_request_run(struct pg_request *request)
{
    int error = exchange_run(&request->exchange);
    session_lock(request->exchange.session);
    pg_request_conclude(request, error);
    session_unlock(request->exchange.session);
    return error;
}

int64_t pg_request_deadline(int64_t timeout_ns)
{
    return timeout_ns == HLOCK_FOREVER ? NEVER : time_after(clock_now(), timeout_ns);
}

void pg_request_limit(struct exchange *exchange, int64_t timeout_ns, int64_t deadline)
{
    exchange_allow(exchange, timeout_ns == HLOCK_NO_WAIT ? BRIEF_ALLOWANCE : ANSWER_ALLOWANCE);
    exchange->deadline = deadline;
    exchange->interruptible = timeout_ns != HLOCK_NO_WAIT;
}

static void describe(struct pg_request *request, struct sentence *sentence, int outcome)
{
    if (request->locate)
        request->locate(request);
    wording_request(sentence, outcome, request->kind, request->amount, request->subject);
    if (request->node && outcome != -EDEADLK)
        sentence_add(sentence, ", at " QUOTED, request->node);
    reply_add_report(&request->exchange.reply, sentence);
}

int pg_request_silence(int64_t timeout_ns)
{
    return timeout_ns == HLOCK_NO_WAIT ? -EBUSY : -ETIMEDOUT;
}

int pg_request_fail(const struct pg_request *request, int error)
{
    if (error != -ENOTCONN && error != -ECANCELED)
        return error;
    if (error == -ENOTCONN)
        error = pg_request_silence(request->timeout_ns);
    struct sentence reason = *error_continue();
    struct sentence *sentence = error_begin();
    wording_request(sentence, error, request->kind, request->amount, request->subject);
    sentence_add(sentence, ": %s", reason.text);
    return error;
}

static int send_with_patience(struct pg_request *request, const char *patience)
{
    while (sem_trywait(&request->exchange.owner->wakeup) == 0)
        continue;
    query_add_word(&request->exchange.query, patience);
    int error = exchange_run(&request->exchange);
    query_drop_last(&request->exchange.query);
    return error;
}

static void notify(struct pg_request *request)
{
    const hlock_owner *handle = request->exchange.owner->handle;
    struct sentence sentence;
    sentence_clear(&sentence);
    describe(request, &sentence, 0);
    handle->notify(handle->notify_context, sentence.text);
}

/* 0 when it is time to ask again, or why the wait must end. */
static int sleep_in_queue(struct pg_request *request, int64_t deadline, int64_t notify_at)
{
    struct pg_owner *owner = request->exchange.owner;
    session_lock(owner->session);
    set_queued(owner, true);
    session_unlock(owner->session);
    owner_will_block(owner->handle);
    for (bool woken = false;;) {
        if (atomic_exchange(&owner->handle->cancelled, false))
            return -ECANCELED;
        int64_t now = clock_now();
        if (now >= deadline)
            return -ETIMEDOUT;
        if (woken || now >= notify_at)
            return 0;
        woken = sleep_on_semaphore(&owner->wakeup, earlier(earlier(deadline, notify_at), now + LONGEST_SLEEP));
    }
}

/* Returns 0 if an answer came first after all. A cancellation is then kept for the next wait. */
static int withdraw(struct pg_request *request, int cause)
{
    struct exchange *exchange = &request->exchange;
    exchange_allow(exchange, LAST_LOOK_ALLOWANCE);
    exchange->interruptible = false;
    int error = send_with_patience(request, cause == -ECANCELED ? "cancel" : "timeout");
    if (error)
        return error == -ENOTCONN && cause == -ECANCELED ? cause : error;
    if (cause == -ECANCELED && exchange->reply.outcome != OUTCOME_BUSY)
        exchange->owner->handle->cancelled = true;
    return 0;
}

/* Leaves in *cause why it was withdrawn, if it was. */
static int await_outcome(struct pg_request *request, int64_t deadline, int *cause)
{
    struct exchange *exchange = &request->exchange;
    const hlock_owner *handle = exchange->owner->handle;
    int64_t notify_at = handle->notify ? time_after(clock_now(), handle->notify_delay_ns) : NEVER;
    for (;;) {
        pg_request_limit(exchange, request->timeout_ns, deadline);
        int error = send_with_patience(request, request->timeout_ns == HLOCK_NO_WAIT ? "none" : "some");
        if (error || exchange->reply.outcome != OUTCOME_QUEUED)
            return error;
        if (clock_now() >= notify_at) {
            notify_at = NEVER;
            notify(request);
        }
        error = sleep_in_queue(request, deadline, notify_at);
        if (error)
            return withdraw(request, *cause = error);
    }
}

static int confirm(const struct pg_request *request, int64_t deadline)
{
    struct exchange exchange;
    exchange_begin_for(&exchange, request->exchange.owner, "confirm");
    pg_request_limit(&exchange, request->timeout_ns, deadline);
    int error = exchange_run(&exchange);
    exchange_end(&exchange);
    return error;
}

/*
 * The process may have been stopped while its grant was on the way, and the lock have passed on since. So a grant
 * is not reported while its owner is in doubt. The time is read first: an owner is marked as lost before its
 * session is confirmed again.
 */
static int confirm_if_stale(struct pg_request *request, int64_t deadline)
{
    const struct pg_session *session = request->exchange.session;
    int error = 0;
    for (int i = 0; i < MOST_CONFIRMATIONS && !error && session_safe_for(session) <= session->handle.grace_ns / 2;
         i++)
        error = confirm(request, deadline);
    if (!error && request->exchange.owner->lost)
        error = exchange_fail_lost(session);
    if (error)
        reply_free(&request->exchange.reply); /* as if it had never come, so that the grant is undone */
    return error;
}

int pg_request_wait(struct pg_request *request)
{
    int cause = -EBUSY;
    int cancellation = cancellation_off();
    int64_t deadline = pg_request_deadline(request->timeout_ns);
    int error = await_outcome(request, deadline, &cause);
    if (!error && request->exchange.reply.outcome == OUTCOME_GRANTED)
        error = confirm_if_stale(request, deadline);
    cancellation_restore(cancellation);
    if (error)
        return pg_request_fail(request, error);
    enum outcome outcome = request->exchange.reply.outcome;
    if (outcome != OUTCOME_BUSY && outcome != OUTCOME_DEADLOCK)
        return 0;
    error = outcome == OUTCOME_BUSY ? cause : -EDEADLK;
    describe(request, error_begin(), error);
    return error;
}

int pg_parse_parent(const struct pg_session *session, const char *token, int64_t *parent)
{
    uint64_t instance = 0;
    uint64_t id = 0;
    if (token && !token_parse(token, &instance, &id))
        return fail_not_a_token(token);
    if (token && (instance != session->handle.instance || !id))
        return fail_no_parent(session->address.shown, token);
    *parent = (int64_t)id;
    return 0;
}
