#include "lib/postgresql/batch.h"

#include "lib/postgresql/exchange.h"

enum { SMALLEST_BATCH = 4, LARGEST_BATCH = 128, BATCHES_IN_A_GRACE = 8 };

#define LOOK_INTERVAL (25 * MILLISECOND)

struct batch {
    struct pg_session *session;
    int64_t sent_at;
    int64_t silence_limit;
    size_t count;
    struct turn_waiter *callers[LARGEST_BATCH]; /* under the mutex; NULL for one that has gone */
};

/* Under the mutex, so that no caller gives up and frees its query meanwhile. Sending does not block. */
static int send_calls(struct batch *batch, size_t most)
{
    struct pg_session *session = batch->session;
    if (session->summoned || !session->can_batch || !session->turn_queue || !session->turn_queue->next)
        return 0;
    int error = connection_open_pipeline(session->connection);
    while (!error && session->turn_queue && batch->count < most) {
        struct turn_waiter *caller = session->turn_queue;
        session->turn_queue = caller->next;
        caller->place_in_batch = &batch->callers[batch->count++];
        *caller->place_in_batch = caller;
        if (batch->silence_limit < caller->silence_limit)
            batch->silence_limit = caller->silence_limit;
        error = connection_send(session->connection, &caller->exchange->query);
    }
    return error;
}

static int await_answer(const struct batch *batch, PGresult **rows)
{
    struct connection *connection = batch->session->connection;
    for (int64_t since = clock_now();;) {
        int error = connection_await(connection, clock_now() + LOOK_INTERVAL, rows);
        if (error != -EAGAIN)
            return error;
        if (batch->session->closing || clock_now() - since > batch->silence_limit)
            return connection_fail_silent(connection->address);
    }
}

/* The answer to a caller that has given up is of no use: the settling that follows undoes what it did. */
static void deliver(struct batch *batch, size_t place, PGresult *rows, int error)
{
    session_lock(batch->session);
    struct turn_waiter *caller = batch->callers[place];
    if (caller) {
        caller->error = error ? error : exchange_accept(caller->exchange, rows, batch->sent_at);
        if (caller->error)
            *caller->reason = *error_continue();
        caller->is_answered = true;
        sem_post(&caller->wakeup);
    } else if (rows) {
        libpq.clear(rows);
    }
    session_unlock(batch->session);
}

static size_t next_size(const struct batch *batch, size_t size)
{
    int64_t taken = clock_read(CLOCK_BOOTTIME) - batch->sent_at;
    int64_t longest = batch->session->handle.grace_ns / BATCHES_IN_A_GRACE;
    if (taken > longest)
        return size > SMALLEST_BATCH ? size / 2 : size;
    return batch->count == size && taken < longest / 2 && size < LARGEST_BATCH ? 2 * size : size;
}

int batch_run(struct pg_session *session, size_t *size)
{
    struct batch batch = {session, .sent_at = clock_read(CLOCK_BOOTTIME)};
    if (!*size)
        *size = SMALLEST_BATCH;
    session_lock(session);
    int failure = send_calls(&batch, *size);
    session_unlock(session);
    for (size_t place = 0; place < batch.count; place++) {
        PGresult *rows = NULL;
        int error = failure ? failure : await_answer(&batch, &rows);
        if (error == -ENOTCONN || error == -ENOENT)
            failure = error;
        deliver(&batch, place, rows, failure ? -EAGAIN : error);
    }
    *size = next_size(&batch, *size);
    return failure;
}
