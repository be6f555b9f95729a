#include "lib/postgresql/exchange.h"

#include "lib/base/sleep.h"
#include "lib/base/thread.h"
#include "lib/base/wording.h"

/* hlock_cancel() cannot interrupt a poll, so a caller that awaits an answer looks up this often. */
#define LOOK_INTERVAL (25 * MILLISECOND)

#define LEAST_PATIENCE (5 * SECOND)

/* An answer may be slow in itself, so each repeat is given twice as long, up to this many times. */
enum { MOST_DOUBLINGS = 6 };

void exchange_allow(struct exchange *exchange, int64_t span)
{
    exchange->allowance = earlier(span, BRIEF_ALLOWANCE);
    exchange->allowed_until = exchange->deadline = time_after(clock_now(), span);
}

void exchange_begin(struct exchange *exchange, struct pg_session *session, const char *procedure)
{
    *exchange = (struct exchange){.session = session, .query.procedure = procedure, .reply.report = ""};
    query_add_number(&exchange->query, session->segment_id);
    exchange_allow(exchange, session->handle.grace_ns > LEAST_PATIENCE ? session->handle.grace_ns : LEAST_PATIENCE);
}

void exchange_begin_for(struct exchange *exchange, struct pg_owner *owner, const char *procedure)
{
    exchange_begin(exchange, owner->session, procedure);
    exchange->owner = owner;
    query_add_number(&exchange->query, owner->id);
}

void exchange_end(struct exchange *exchange)
{
    query_free(&exchange->query);
    reply_free(&exchange->reply);
}

int exchange_fail_lost(const struct pg_session *session)
{
    return fail(-ENOLINK,
                "this owner has lost its locks in segment " QUOTED ": the server gave it up for dead while "
                "it had no connection",
                session->address.shown);
}

static int fail_silent(struct pg_session *session)
{
    session_lock(session);
    int error =
        session->trouble ? fail(-ENOTCONN, "%s", session->trouble) : connection_fail_silent(&session->address);
    session_unlock(session);
    return error;
}

/* `due` is when this look was meant to be. If it is much later, it was this process that stood still, not the
 * server. */
static int interruption(struct exchange *exchange, int64_t due)
{
    int64_t now = clock_now();
    if (now - due > BRIEF_ALLOWANCE && exchange->allowed_until < now + BRIEF_ALLOWANCE)
        exchange->allowed_until = now + BRIEF_ALLOWANCE;
    if (now < exchange->allowed_until)
        return 0;
    if (exchange->interruptible) {
        owner_will_block(exchange->owner->handle);
        if (atomic_exchange(&exchange->owner->handle->cancelled, false))
            return fail_silent(exchange->session) ? -ECANCELED : 0;
    }
    return now < exchange->deadline ? 0 : fail_silent(exchange->session);
}

/* Time that the server spends on answering those ahead is not silence. */
static void allow_for_others(struct exchange *exchange, int64_t asked_at)
{
    int64_t answered_at = exchange->session->answered_at;
    if (exchange->allowance && answered_at > asked_at &&
        exchange->allowed_until < answered_at + exchange->allowance)
        exchange->allowed_until = answered_at + exchange->allowance;
}

/* Until the waiter has the turn, or has been answered in a batch. */
static int await_turn(struct exchange *exchange, struct turn_waiter *waiter, bool is_repeat)
{
    struct pg_session *session = exchange->session;
    int64_t asked_at = is_repeat ? NEVER : clock_now();
    int64_t blocks_at = exchange->allowed_until;
    int error = 0;
    session_lock(session);
    session_ask_for_turn(session, waiter);
    while (!waiter->has_turn && !waiter->is_answered && !error) {
        bool is_cut_off = session->trouble != NULL;
        session_unlock(session);
        if (exchange->interruptible && (is_cut_off || clock_now() >= blocks_at))
            owner_will_block(exchange->owner->handle);
        int64_t due = clock_now() + LOOK_INTERVAL;
        bool is_posted = sleep_on_semaphore(&waiter->wakeup, due);
        allow_for_others(exchange, asked_at);
        error = is_posted ? 0 : interruption(exchange, due);
        session_lock(session);
    }
    if (waiter->is_answered && error == -ECANCELED)
        exchange->owner->handle->cancelled = true;
    else if (!waiter->is_answered && !waiter->has_turn)
        session_stop_asking(session, waiter);
    session_unlock(session);
    return waiter->is_answered ? 0 : error;
}

/* -EAGAIN if it is to be sent again, on a new connection. */
static int await_rows(struct exchange *exchange, int64_t silence_limit, PGresult **rows)
{
    struct connection *connection = exchange->session->connection;
    int error = connection_send(connection, &exchange->query);
    while (!error) {
        int64_t due = clock_now() + LOOK_INTERVAL;
        error = connection_await(connection, due, rows);
        if (error != -EAGAIN)
            break;
        error = interruption(exchange, due);
        if (error)
            return error;
        if (clock_now() - connection->sent_at > silence_limit)
            error = connection_fail_silent(connection->address);
    }
    if (error != -ENOTCONN && error != -ENOENT)
        return error;
    exchange->session->broken = true;
    return -EAGAIN;
}

int exchange_accept(struct exchange *exchange, PGresult *rows, int64_t sent_at)
{
    int error = reply_read(&exchange->reply, &exchange->query, rows);
    if (error)
        return error;
    exchange->session->answered_at = clock_now();
    if (exchange->owner)
        exchange->owner->was_left_waiting = exchange->reply.outcome == OUTCOME_QUEUED;
    if (exchange->record)
        exchange->record(exchange);
    session_heed(exchange->session, &exchange->reply, sent_at);
    return 0;
}

static int send_and_receive(struct exchange *exchange, int64_t silence_limit)
{
    struct pg_session *session = exchange->session;
    if (!session->connection)
        return fail_destroyed(session->address.shown);
    int64_t sent_at = clock_read(CLOCK_BOOTTIME);
    PGresult *rows = NULL;
    int error = await_rows(exchange, silence_limit, &rows);
    if (error)
        return error;
    session_lock(session);
    error = exchange_accept(exchange, rows, sent_at);
    if (connection_should_prepare(session->connection))
        session_summon(session);
    session_unlock(session);
    return error;
}

static int check_outcome(const struct exchange *exchange)
{
    if (exchange->reply.outcome == OUTCOME_DESTROYED)
        return fail_destroyed(exchange->session->address.shown);
    if (exchange->reply.outcome != OUTCOME_LOST || !exchange->owner)
        return 0;
    session_lock(exchange->session);
    session_lose_owner(exchange->owner);
    session_unlock(exchange->session);
    return exchange_fail_lost(exchange->session);
}

/* The heartbeat thread is summoned before the turn is passed on, so that no caller meets what a failure has left
 * behind. */
static int run_once(struct exchange *exchange, int64_t silence_limit, bool is_repeat)
{
    struct pg_session *session = exchange->session;
    struct sentence reason;
    struct turn_waiter waiter = {.exchange = exchange, .silence_limit = silence_limit, .reason = &reason};
    sem_init(&waiter.wakeup, 0, 0);
    int error = await_turn(exchange, &waiter, is_repeat);
    sem_destroy(&waiter.wakeup);
    if (!error)
        error = waiter.has_turn ? send_and_receive(exchange, silence_limit) : waiter.error;
    if (waiter.error)
        *error_begin() = reason;
    session_lock(session);
    if (error)
        session_unsettle(session);
    if (waiter.has_turn)
        session_pass_turn(session);
    session_unlock(session);
    return error;
}

int exchange_run(struct exchange *exchange)
{
    reply_free(&exchange->reply);
    int error = query_check(&exchange->query);
    if (error) {
        session_lock(exchange->session);
        session_unsettle(exchange->session);
        session_unlock(exchange->session);
        return error;
    }
    int cancellation = cancellation_off();
    int64_t silence_limit = session_silence_limit(exchange->session);
    for (int repeats = 0; (error = run_once(exchange, silence_limit, repeats > 0)) == -EAGAIN; repeats++) {
        error = interruption(exchange, clock_now());
        if (error)
            break;
        silence_limit *= repeats < MOST_DOUBLINGS ? 2 : 1;
    }
    cancellation_restore(cancellation);
    return error ? error : check_outcome(exchange);
}

int exchange_give_up(struct exchange *exchange)
{
    exchange_allow(exchange, BRIEF_ALLOWANCE);
    int error = exchange_run(exchange);
    exchange_end(exchange);
    return error == -ENOTCONN || error == -ENOMEM ? 0 : error;
}
