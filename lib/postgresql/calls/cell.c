/* Cells. */
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/calls/request.h"

#include <stdlib.h>

enum { ANY_STAMP = -1 };

/* One call's writes, which share its timeout. */
struct writer {
    struct pg_owner *owner;
    const char *name;
    int64_t timeout_ns, deadline;
};

static struct writer writer_of(const hlock_cell *cell, const hlock_owner *owner, int64_t timeout_ns)
{
    return (struct writer){pg_owner_of(owner), cell->name.text, timeout_ns, pg_request_deadline(timeout_ns)};
}

static struct pg_request request_of(const struct writer *writer)
{
    return (struct pg_request){.timeout_ns = writer->timeout_ns, .kind = AMOUNT_TURN, .subject = writer->name};
}

/* Version 0, and stamp 0, if there is no such cell. Ends the exchange. */
static int read_cell(struct exchange *exchange, const char *name, hlock_value *value, int64_t *stamp)
{
    const struct reply *reply = &exchange->reply;
    query_add_name(&exchange->query, name);
    int error = exchange_run(exchange);
    value->version = value->size = 0;
    *stamp = reply->number;
    if (!error && reply->report_size >= sizeof(int64_t)) {
        value->version = (uint64_t)number_at(reply->report, 0);
        value->size = (size_t)earlier((int64_t)(reply->report_size - sizeof(int64_t)), HLOCK_CELL_MAX);
        memcpy(value->bytes, reply->report + sizeof(int64_t), value->size);
    }
    exchange_end(exchange);
    return error;
}

hlock_cell *pg_cell_new(hlock_segment *segment)
{
    (void)segment;
    return malloc(sizeof(hlock_cell));
}

int pg_cell_get(hlock_cell *cell, hlock_value *value)
{
    struct exchange exchange;
    int64_t stamp;
    int error = pg_segment_refusal(cell->segment);
    if (error)
        return error;
    exchange_begin(&exchange, session_of(cell->segment), "read_cell");
    error = read_cell(&exchange, cell->name.text, value, &stamp);
    return error || value->version ? error : fail_no_such(cell->segment->name, "cell", cell->name.text);
}

/* NULL removes the cell. -EAGAIN if its stamp is not the one expected. */
static int write_cell(const struct writer *writer, const void *bytes, size_t size, int64_t expected)
{
    if (size > HLOCK_CELL_MAX)
        return fail_cell_too_big(writer->name, size);
    struct pg_request request = request_of(writer);
    struct exchange *exchange = &request.exchange;
    pg_request_begin(&request, writer->owner, "write_cell");
    pg_request_limit(exchange, writer->timeout_ns, writer->deadline);
    query_add_name(&exchange->query, writer->name);
    query_add_bytes(&exchange->query, bytes, size);
    if (expected == ANY_STAMP)
        query_add_bytes(&exchange->query, NULL, 0);
    else
        query_add_number(&exchange->query, expected);
    int error = pg_request_run(&request);
    if (error == -ENOTCONN || error == -ECANCELED) {
        error = pg_request_fail(&request, error);
        sentence_add(error_continue(), "; the write may have been made all the same");
    } else if (!error && exchange->reply.outcome == OUTCOME_ABSENT) {
        error = fail_no_such(exchange->session->address.shown, "cell", writer->name);
    } else if (!error && exchange->reply.outcome == OUTCOME_CHANGED) {
        error = -EAGAIN;
    }
    exchange_end(exchange);
    return error;
}

int pg_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns)
{
    struct writer writer = writer_of(cell, owner, timeout_ns);
    return write_cell(&writer, size ? bytes : "", size, ANY_STAMP);
}

int pg_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    struct writer writer = writer_of(cell, owner, timeout_ns);
    return write_cell(&writer, NULL, 0, ANY_STAMP);
}

/* Sets *again if somebody else wrote first. */
static int update_once(const struct writer *writer, hlock_cell_updater *compute, void *context, bool *again)
{
    struct pg_request request = request_of(writer);
    hlock_value value;
    int64_t stamp;
    exchange_begin(&request.exchange, writer->owner->session, "read_cell");
    request.exchange.owner = writer->owner;
    pg_request_limit(&request.exchange, writer->timeout_ns, writer->deadline);
    int result = read_cell(&request.exchange, writer->name, &value, &stamp);
    if (result)
        return pg_request_fail(&request, result);
    result = compute(context, &value);
    if (result)
        return result;
    result = write_cell(writer, value.bytes, value.size, stamp);
    *again = result == -EAGAIN;
    return result;
}

static int interruption(const struct writer *writer, int64_t started)
{
    if (writer->timeout_ns == HLOCK_NO_WAIT)
        return clock_now() - started < BRIEF_ALLOWANCE / 10 ? 0 : -EBUSY;
    if (atomic_exchange(&writer->owner->handle->cancelled, false))
        return -ECANCELED;
    return clock_now() < writer->deadline ? 0 : -ETIMEDOUT;
}

int pg_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                   int64_t timeout_ns)
{
    struct writer writer = writer_of(cell, owner, timeout_ns);
    for (int64_t started = clock_now();;) {
        bool again = false;
        int result = update_once(&writer, compute, context, &again);
        if (!again)
            return result;
        result = interruption(&writer, started);
        if (result) {
            wording_request(error_begin(), result, AMOUNT_TURN, 0, writer.name);
            return result;
        }
    }
}
