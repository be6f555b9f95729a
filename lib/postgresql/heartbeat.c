#include "lib/postgresql/heartbeat.h"

#include "lib/base/thread.h"
#include "lib/base/wording.h"
#include "lib/postgresql/batch.h"
#include "lib/postgresql/hosts.h"
#include "lib/postgresql/settle.h"
#include "lib/postgresql/setup.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>

/*
 * Beats come well within half a grace, after which an owner is in doubt. They also count the grace of the absent,
 * by at most a tenth at a time, so they come faster than that while anyone is absent or waiting.
 */
enum { BEATS_IN_A_GRACE = 8, BEATS_WHILE_WATCHING = 16, MOST_DOUBLINGS = 5 };
#define SHORTEST_BEAT (4 * MILLISECOND)
#define LONGEST_BEAT (5 * SECOND)

#define FIRST_RETRY (5 * MILLISECOND)
#define LONGEST_RETRY (250 * MILLISECOND)
#define LOOK_INTERVAL (25 * MILLISECOND)

struct heartbeat {
    struct pg_session *session;
    int socket;
    int64_t last_beat;
    bool others_are_absent;
    int failures;         /* since the session was last in order */
    bool has_reconnected; /* or tried to, since then */
    size_t batch_size;
    struct hosts hosts;
};

static int64_t patience_of(const struct heartbeat *heartbeat)
{
    return session_silence_limit(heartbeat->session) << (int)earlier(heartbeat->failures, MOST_DOUBLINGS);
}

/* ---- Exchanges ---- */

static int await_rows(const struct heartbeat *heartbeat, PGresult **rows)
{
    struct connection *connection = heartbeat->session->connection;
    for (;;) {
        int error = connection_await(connection, clock_now() + LOOK_INTERVAL, rows);
        if (error != -EAGAIN)
            return error;
        if (heartbeat->session->closing || clock_now() - connection->sent_at > patience_of(heartbeat))
            return connection_fail_silent(connection->address);
    }
}

/* Frees the query. */
static int call(const struct heartbeat *heartbeat, struct query *query, struct reply *reply)
{
    struct connection *connection = heartbeat->session->connection;
    PGresult *rows = NULL;
    int error = query_check(query);
    if (!error)
        error = connection_send(connection, query);
    if (!error)
        error = await_rows(heartbeat, &rows);
    if (!error)
        error = reply_read(reply, query, rows);
    query_free(query);
    return error;
}

/* Owners are marked as lost before the answer confirms the rest. */
static int settle(const struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    struct query query = {.procedure = "reconcile"};
    struct reply reply = {0};
    query_add_number(&query, session->segment_id);
    session_lock(session);
    bool is_due = session->unsettled;
    session->unsettled = false;
    if (is_due)
        settle_describe(session, &query);
    session_unlock(session);
    if (!is_due) {
        query_free(&query);
        return 0;
    }
    int64_t sent_at = clock_read(CLOCK_BOOTTIME);
    int error = call(heartbeat, &query, &reply);
    session_lock(session);
    if (!error && reply.outcome == OUTCOME_GRANTED)
        settle_conclude(session, &reply);
    if (!error)
        session_heed(session, &reply, sent_at);
    session_unlock(session);
    reply_free(&reply);
    return error;
}

/* Under the mutex. */
static int64_t next_beat(const struct heartbeat *heartbeat)
{
    const struct pg_session *session = heartbeat->session;
    bool is_watching = heartbeat->others_are_absent || session->queued_owners;
    int64_t interval = session->handle.grace_ns / (is_watching ? BEATS_WHILE_WATCHING : BEATS_IN_A_GRACE);
    if (!heartbeat->others_are_absent)
        interval = earlier(interval, LONGEST_BEAT);
    return heartbeat->last_beat + (interval > SHORTEST_BEAT ? interval : SHORTEST_BEAT);
}

/* Owners that hold nothing are safe whatever the server has, so any answer confirms them. */
static int beat(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    int64_t now = clock_read(CLOCK_BOOTTIME);
    session_lock(session);
    bool is_due = now >= next_beat(heartbeat);
    bool needs_commit = is_due && session_holds_anything(session);
    session_unlock(session);
    if (!is_due)
        return 0;
    heartbeat->last_beat = now;
    struct query query = {.procedure = "beat"};
    struct reply reply = {0};
    query_add_number(&query, session->segment_id);
    session_add_witness(&query);
    query_add_number(&query, needs_commit);
    int error = call(heartbeat, &query, &reply);
    if (!error) {
        heartbeat->others_are_absent = reply.number > 0;
        if (!needs_commit && reply.outcome == OUTCOME_DONE)
            reply.outcome = OUTCOME_GRANTED;
        session_lock(session);
        session_heed(session, &reply, now);
        session_unlock(session);
    }
    reply_free(&reply);
    return error;
}

/* Any reading may have left some in libpq's queue, of which the socket then gives no sign. */
static void heed_notifications(struct pg_session *session)
{
    session_lock(session);
    session_heed(session, NULL, 0);
    session_unlock(session);
}

/* The answer to a caller that has given up is of no use: the settling that follows undoes what it did. */
static int put_in_order(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    int error =
        session->connection->answers_due ? await_rows(heartbeat, NULL) : connection_listen(session->connection);
    if (error)
        return error;
    heed_notifications(session);
    error = settle(heartbeat);
    if (!error)
        error = beat(heartbeat);
    if (error || !connection_should_prepare(session->connection))
        return error;
    error = connection_prepare(session->connection, patience_of(heartbeat));
    if (!error)
        heed_notifications(session);
    return error;
}

/* ---- Connecting ---- */

/* A host has the benefit of the doubt once, so that one that is back and cannot commit is left at the next try. */
static enum preference next_preference(struct heartbeat *heartbeat)
{
    bool stays = !heartbeat->has_reconnected && connection_was_cut(heartbeat->session->connection);
    heartbeat->has_reconnected = true;
    return stays ? PREFER_SAME_HOST : PREFER_ANOTHER_HOST;
}

/* -ENOENT if the segment has gone. */
static int attach(struct heartbeat *heartbeat, struct connection **fresh)
{
    struct query query = {.procedure = "attach_session"};
    struct reply reply = {0};
    int64_t key = session_random_id();
    query_add_number(&query, heartbeat->session->segment_id);
    session_add_identity(heartbeat->session, key, &query);
    int error = hosts_connect(&heartbeat->hosts, heartbeat->session, next_preference(heartbeat),
                              2 * session_silence_limit(heartbeat->session), fresh);
    if (!error)
        error = setup_call(*fresh, patience_of(heartbeat), &query, &reply);
    if (!error && reply.outcome == OUTCOME_ABSENT)
        error = -ENOENT;
    if (!error)
        (*fresh)->key = key;
    heartbeat->others_are_absent = !error && reply.number > 0;
    query_free(&query);
    reply_free(&reply);
    return error;
}

static void set_trouble(struct pg_session *session, const char *sentence)
{
    char *copy = sentence ? strdup(sentence) : NULL;
    session_lock(session);
    free(session->trouble);
    session->trouble = copy;
    session_unlock(session);
}

/* False if the session is closing. */
static bool set_connecting(struct pg_session *session, bool connecting)
{
    session_lock(session);
    bool goes_on = !session->closing;
    session->connecting = connecting && goes_on;
    session->unsettled = true;
    session_unlock(session);
    return goes_on;
}

static void give_up_on_segment(struct pg_session *session)
{
    connection_close(session->connection);
    session->connection = NULL;
    session->destroyed = true;
    session_lock(session);
    session->can_batch = false;
    session_wake_all(session);
    session_unlock(session);
}

/* The old connection is kept until the new one is attached: if the server was only slow, it still shows us present.
 */
static int reconnect(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    struct connection *fresh = NULL;
    if (!set_connecting(session, true))
        return -ECANCELED;
    int error = attach(heartbeat, &fresh);
    set_connecting(session, false);
    connection_close(error ? fresh : session->connection);
    if (error == -ENOENT)
        give_up_on_segment(session);
    if (error)
        return error;
    session->connection = fresh;
    session->broken = false;
    return 0;
}

/* The old connection may be the very one that leaves the server or its pooler no room for a new one. */
static int restore_connection(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    int error = reconnect(heartbeat);
    if (!error || !session->connection || !connection_has_recovered(session->connection))
        return error;
    session->broken = false;
    return 0;
}

/* ---- The loop ---- */

/* Returns whether the socket has something to say. */
static bool doze(const struct pg_session *session, int socket, short events, int64_t span)
{
    struct pollfd watched[] = {{.fd = session->doorbell, .events = POLLIN}, {.fd = socket, .events = events}};
    struct timespec timeout = timespec_of(span > 0 ? span : 0);
    eventfd_t rings;
    if (ppoll(watched, 2, &timeout, NULL) > 0 && watched[0].revents)
        eventfd_read(session->doorbell, &rings);
    return watched[1].revents != 0;
}

/* Keeps the turn until the session is in order, has gone or is closing. */
static void tend(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    int64_t longest = earlier(session->handle.grace_ns / BEATS_WHILE_WATCHING, LONGEST_RETRY);
    for (int64_t pause = 0; session->connection && !session->closing;
         pause = earlier(2 * pause + FIRST_RETRY, longest)) {
        int error = session->broken ? restore_connection(heartbeat) : 0;
        if (!error)
            error = put_in_order(heartbeat);
        if (!error) {
            set_trouble(session, NULL);
            heartbeat->failures = 0;
            heartbeat->has_reconnected = false;
            error = batch_run(session, &heartbeat->batch_size);
        }
        if (!error)
            break;
        heartbeat->failures += !session->broken;
        session->broken = true;
        set_trouble(session, error_continue()->text);
        doze(session, -1, 0, pause);
    }
    heartbeat->socket = session->connection ? session->connection->socket : -1;
    set_trouble(session, NULL);
}

/*
 * Returns false when the session is closing. Each answer to a caller would wake us too, so while nobody waits for a
 * notification we watch only for the end of the connection.
 */
static bool await_turn(struct heartbeat *heartbeat)
{
    struct pg_session *session = heartbeat->session;
    session_lock(session);
    for (bool stirred = false; session->turn_holder != TURN_HEARTBEAT && !session->closing;) {
        int64_t left = heartbeat->socket < 0 ? LONGEST_BEAT : next_beat(heartbeat) - clock_read(CLOCK_BOOTTIME);
        if (!session->summoned && (stirred || left <= 0)) {
            session_summon(session);
            continue;
        }
        bool is_next = session->summoned;
        short events = session->queued_owners ? POLLIN | POLLRDHUP : POLLRDHUP;
        session_unlock(session);
        stirred = doze(session, is_next ? -1 : heartbeat->socket, events, is_next ? LONGEST_BEAT : left);
        session_lock(session);
    }
    session_unlock(session);
    return !session->closing;
}

static void *keep_session(void *argument)
{
    struct heartbeat heartbeat = *(struct heartbeat *)argument;
    struct pg_session *session = heartbeat.session;
    free(argument);
    while (await_turn(&heartbeat)) {
        tend(&heartbeat);
        session_lock(session);
        session_pass_turn(session);
        session_unlock(session);
    }
    hosts_free(&heartbeat.hosts);
    session_lock(session);
    bool is_ours = session->left_to_heartbeat;
    session_unlock(session);
    if (is_ours)
        session_free(session);
    return NULL;
}

int heartbeat_start(struct pg_session *session, bool others_are_absent)
{
    struct heartbeat *heartbeat = malloc(sizeof *heartbeat);
    if (!heartbeat)
        return fail_no_memory();
    *heartbeat = (struct heartbeat){session, session->connection->socket, .last_beat = clock_read(CLOCK_BOOTTIME),
                                    .others_are_absent = others_are_absent};
    hosts_read(&heartbeat->hosts, session->connection);
    int error = thread_start(&session->heartbeat, keep_session, heartbeat);
    if (!error)
        return 0;
    hosts_free(&heartbeat->hosts);
    free(heartbeat);
    return fail_system(error, "start a thread for segment", session->address.shown);
}

void heartbeat_stop_and_free(struct pg_session *session)
{
    pthread_t thread = session->heartbeat;
    session_lock(session);
    session->closing = true;
    bool is_stuck = session->left_to_heartbeat = session->connecting;
    eventfd_write(session->doorbell, 1);
    session_unlock(session);
    if (is_stuck) {
        pthread_detach(thread);
        return;
    }
    pthread_join(thread, NULL);
    session_free(session);
}
