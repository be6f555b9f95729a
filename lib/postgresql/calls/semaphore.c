/* Semaphores. The owner counts what it has borrowed, and tells the server the total, so a repeat does no harm. */
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/calls/request.h"

static int check_outcome(const struct exchange *exchange, const char *name)
{
    switch (exchange->reply.outcome) {
    case OUTCOME_ABSENT:
        return fail_no_such(exchange->session->address.shown, "semaphore", name);
    case OUTCOME_EXISTS:
        return fail_semaphore_exists(name);
    case OUTCOME_OVERFLOW:
        return fail_semaphore_overflow(name);
    case OUTCOME_BUSY:
        sentence_add(error_begin(), "cannot remove semaphore " QUOTED " while it is in use", name);
        reply_add_report(&exchange->reply, error_continue());
        return -EBUSY;
    default:
        return 0;
    }
}

static int change(hlock_owner *handle, const char *name, const char *verb, uint32_t amount)
{
    if (amount > HLOCK_PERMITS_MAX)
        return fail_semaphore_overflow(name);
    struct pg_request request = {0};
    pg_request_begin(&request, pg_owner_of(handle), "change_semaphore");
    query_add_name(&request.exchange.query, name);
    query_add_word(&request.exchange.query, verb);
    query_add_number(&request.exchange.query, amount);
    int error = pg_request_run(&request);
    if (!error)
        error = check_outcome(&request.exchange, name);
    exchange_end(&request.exchange);
    return error;
}

int pg_sem_create(hlock_owner *handle, const struct name *name, uint32_t permits)
{
    return change(handle, name->text, "create", permits);
}

int pg_sem_remove(hlock_owner *handle, const struct name *name)
{
    return change(handle, name->text, "remove", 0);
}

int pg_sem_post(hlock_owner *handle, const struct name *name, uint32_t permits)
{
    return change(handle, name->text, "post", permits);
}

int pg_sem_resize(hlock_owner *handle, const struct name *name, uint32_t size)
{
    return change(handle, name->text, "resize", size);
}

static int read_number(struct pg_owner *owner, const char *name, bool whole_size, uint32_t *number)
{
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "read_semaphore");
    query_add_name(&exchange.query, name);
    query_add_number(&exchange.query, whole_size);
    int error = exchange_run(&exchange);
    if (!error)
        error = check_outcome(&exchange, name);
    if (!error)
        *number = (uint32_t)exchange.reply.number;
    exchange_end(&exchange);
    return error;
}

int pg_sem_value(hlock_owner *handle, const struct name *name, uint32_t *value)
{
    return read_number(pg_owner_of(handle), name->text, false, value);
}

int pg_sem_size(hlock_owner *handle, const struct name *name, uint32_t *size)
{
    return read_number(pg_owner_of(handle), name->text, true, size);
}

static int await_permits(struct pg_request *request, uint32_t had, bool borrows)
{
    struct exchange *exchange = &request->exchange;
    query_add_name(&exchange->query, request->subject);
    query_add_number(&exchange->query, request->amount);
    query_add_number(&exchange->query, had);
    query_add_number(&exchange->query, borrows);
    int error = pg_request_wait(request);
    if (!error && exchange->reply.outcome == OUTCOME_TOO_MANY)
        return fail_too_many_permits(request->subject, request->amount, (uint32_t)exchange->reply.number);
    return error ? error : check_outcome(exchange, request->subject);
}

static int take(struct pg_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns, bool borrows)
{
    if (permits > HLOCK_PERMITS_MAX)
        return fail_beyond_any_semaphore(permits);
    if (owner->handle->style == CALL_FIRST_TRY)
        return -EBUSY;
    session_lock(owner->session);
    struct holding *loan = holdings_obtain(&owner->loans, name);
    session_unlock(owner->session);
    if (!loan)
        return fail_no_memory();
    struct pg_request request = {
        .timeout_ns = timeout_ns, .consumes = !borrows, .kind = AMOUNT_PERMITS, .amount = permits, .subject = name};
    pg_request_begin(&request, owner, "take_permits");
    /* Only now, so that the request knows of any settlement that spares these permits. */
    session_lock(owner->session);
    loan->asked = borrows ? permits : 0;
    session_unlock(owner->session);
    int error = await_permits(&request, loan->held, borrows);
    session_lock(owner->session);
    loan->held += error ? 0 : loan->asked;
    owner->has_had_grant |= loan->held > 0;
    loan->asked = 0;
    holdings_tidy(&owner->loans, loan);
    pg_request_conclude(&request, error);
    session_unlock(owner->session);
    exchange_end(&request.exchange);
    return error;
}

int pg_sem_wait(hlock_owner *handle, const struct name *name, uint32_t permits, int64_t timeout_ns)
{
    return take(pg_owner_of(handle), name->text, permits, timeout_ns, false);
}

static int check_direct_call(const hlock_owner *handle, const char *name)
{
    struct name parsed;
    int error = pg_owner_refusal(handle);
    return error ? error : name_parse("semaphore", name, &parsed);
}

int pg_sem_acquire(hlock_owner *handle, const char *name, uint32_t permits, int64_t timeout_ns)
{
    int error = check_direct_call(handle, name);
    return error ? error : take(pg_owner_of(handle), name, permits, timeout_ns, true);
}

/* -ENOENT comes before any complaint that too few are borrowed. */
static int count_borrowed(struct pg_owner *owner, const char *name, uint32_t *borrowed)
{
    const struct holding *loan = table_find(&owner->loans, name);
    uint32_t size;
    *borrowed = loan ? loan->held : 0;
    return loan ? 0 : read_number(owner, name, true, &size);
}

int pg_sem_release(hlock_owner *handle, const char *name, uint32_t permits)
{
    struct pg_owner *owner = pg_owner_of(handle);
    uint32_t borrowed;
    int error = check_direct_call(handle, name);
    if (!error)
        error = count_borrowed(owner, name, &borrowed);
    if (error || permits > borrowed)
        return error ? error : fail_release_unborrowed(name, permits, borrowed);
    session_lock(owner->session);
    struct holding *loan = table_find(&owner->loans, name);
    loan->held -= permits;
    holdings_tidy(&owner->loans, loan);
    session_unlock(owner->session);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "return_permits");
    query_add_name(&exchange.query, name);
    query_add_number(&exchange.query, borrowed - permits);
    return exchange_give_up(&exchange);
}

int pg_sem_slots(hlock_owner *handle, const struct name *semaphore, uint32_t *slots, size_t count)
{
    const char *name = semaphore->text;
    struct pg_owner *owner = pg_owner_of(handle);
    uint32_t borrowed;
    int error = count_borrowed(owner, name, &borrowed);
    if (error || count > borrowed)
        return error ? error : fail_number_unborrowed(name, count, borrowed);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "number_permits");
    query_add_name(&exchange.query, name);
    query_add_number(&exchange.query, (int64_t)count);
    error = exchange_run(&exchange);
    if (!error && exchange.reply.report_size / sizeof(int64_t) != count)
        error = fail(-EPROTO, "the schema is damaged: it has no record of a loan from semaphore " QUOTED, name);
    for (size_t i = 0; i < count && !error; i++)
        slots[i] = (uint32_t)number_at(exchange.reply.report, i);
    exchange_end(&exchange);
    return error;
}
