/* Opening, closing, listing and destroying segments. */
#include "lib/base/thread.h"
#include "lib/base/wording.h"
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/exchange.h"
#include "lib/postgresql/heartbeat.h"
#include "lib/postgresql/notifier.h"
#include "lib/postgresql/setup.h"

#include <stdio.h>
#include <stdlib.h>

/* For each step, before there is a grace to go by. */
#define PATIENCE (5 * SECOND)

#define DEFAULT_GRACE (10 * SECOND)

static int fail_missing(const struct address *address)
{
    return fail(-ENOENT, "there is no segment " QUOTED "; `hlock create` makes one, and `hlock list` shows them",
                address->shown);
}

static int fail_in_use(int error, const struct address *address, const struct reply *reply)
{
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "segment " QUOTED " %s in use by ", address->shown,
                 error == -EIDRM ? "has been destroyed, but is still" : "is");
    reply_add_report(reply, sentence);
    sentence_add(sentence, error == -EIDRM ? "; `hlock create --force` takes its name anyway"
                                           : "; --force destroys it anyway");
    return error;
}

static int check_outcome(const struct address *address, const struct reply *reply)
{
    switch (reply->outcome) {
    case OUTCOME_ABSENT:
        return fail_missing(address);
    case OUTCOME_EXISTS:
        return fail(-EEXIST, "segment " QUOTED " already exists", address->shown);
    case OUTCOME_BUSY:
        return fail_in_use(-EBUSY, address, reply);
    case OUTCOME_DESTROYED:
        return fail_in_use(-EIDRM, address, reply);
    default:
        return 0;
    }
}

/* Makes a call that names the segment, on a new connection. Frees the query. */
static int connect_and_call(const struct address *address, enum setup_purpose purpose, struct query *query,
                            struct connection **connection, struct reply *reply)
{
    int error = setup_connect(address, PATIENCE, purpose, query, connection, reply);
    query_free(query);
    if (error)
        return error == -ENOENT ? fail_missing(address) : error;
    return check_outcome(address, reply);
}

static const char *how_to_open(uint32_t flags)
{
    if (flags & HLOCK_FORCE)
        return "force";
    if (flags & HLOCK_EXCLUSIVE)
        return "exclusive";
    return flags & HLOCK_CREATE ? "create" : "find";
}

static int start_session(struct pg_session *session, const hlock_options *options)
{
    enum { GRACE, ABSENT, REPORTED };
    struct query query = {.procedure = "open_session"};
    struct reply reply = {0};
    int64_t key = session_random_id();
    query_add_word(&query, session->address.segment);
    query_add_word(&query, how_to_open(options->flags));
    query_add_number(&query, session_random_id());
    query_add_word(&query, hlock_policy_name(options->policy));
    query_add_number(&query, options->grace_ns ? options->grace_ns : DEFAULT_GRACE);
    session_add_identity(session, key, &query);
    int error = connect_and_call(&session->address, options->flags & HLOCK_CREATE ? SETUP_CREATE : SETUP_FIND,
                                 &query, &session->connection, &reply);
    if (!error && reply.report_size != REPORTED * sizeof(int64_t))
        error = fail(-EPROTO, "the schema is damaged: hlock.open_session() gave no grace");
    if (!error) {
        session->connection->key = key;
        session->segment_id = reply.number;
        session->handle.instance = (uint64_t)reply.number;
        session->handle.grace_ns = number_at(reply.report, GRACE);
        error = heartbeat_start(session, number_at(reply.report, ABSENT) > 0);
    }
    reply_free(&reply);
    return error;
}

int pg_open(const char *name, const hlock_options *options, hlock_segment **segment)
{
    struct address address;
    struct pg_session *session = NULL;
    int error = address_parse(segment_name_chosen(name), &address);
    if (error) {
        address_free(&address);
        return error;
    }
    error = session_new(&address, &session);
    if (error)
        return error;
    error = start_session(session, options);
    if (error)
        session_free(session);
    else
        *segment = &session->handle;
    return error;
}

/*
 * The next client removes a session that has no owners and no connection. So the server need be told only if it may
 * still have owners, or if a pooler may keep the backend.
 */
static void detach(struct pg_session *session)
{
    session_lock(session);
    bool is_needed = session->owners || session->unsettled || session->turn_holder != TURN_FREE ||
                     (session->connection && session->connection->pooled_backend);
    session_unlock(session);
    if (!is_needed)
        return;
    struct exchange exchange;
    exchange_begin(&exchange, session, "detach");
    exchange_allow(&exchange, BRIEF_ALLOWANCE / 4);
    exchange_run(&exchange);
    exchange_end(&exchange);
}

/* A forked child frees nothing: the parent's threads may have been halfway through changing any of it. */
void pg_release(hlock_segment *segment)
{
    struct pg_session *session = session_of(segment);
    if (--session->handle.references || session_is_inherited(session))
        return;
    int cancellation = cancellation_off();
    struct sentence last_failure = *error_continue();
    detach(session);
    notifier_stop(session);
    heartbeat_stop_and_free(session);
    *error_begin() = last_failure;
    cancellation_restore(cancellation);
}

int pg_segment_refusal(const hlock_segment *segment)
{
    const struct pg_session *session = (const struct pg_session *)segment;
    if (session_is_inherited(session))
        return fail_inherited_handle();
    return session->destroyed ? fail_destroyed(segment->name) : 0;
}

int pg_shown_name(const char *name, char **shown)
{
    struct address address;
    int error = address_parse(segment_name_chosen(name), &address);
    if (!error) {
        *shown = address.shown;
        address.shown = NULL;
    }
    address_free(&address);
    return error;
}

int pg_destroy(const char *name, bool forced)
{
    struct address address;
    struct connection *connection = NULL;
    struct reply reply = {0};
    int error = address_parse(segment_name_chosen(name), &address);
    if (!error) {
        struct query query = {.procedure = "destroy"};
        query_add_word(&query, address.segment);
        query_add_number(&query, forced);
        session_add_witness(&query);
        error = connect_and_call(&address, SETUP_FIND, &query, &connection, &reply);
    }
    reply_free(&reply);
    connection_close(connection);
    address_free(&address);
    return error;
}

static int visit_names(const struct address *address, const char *names, int (*visit)(void *, const char *),
                       void *context)
{
    int result = 0;
    for (const char *end; !result && (end = strchr(names, ' ')); names = end + 1) {
        char *name;
        if (asprintf(&name, "%s#%.*s", address->uri, (int)(end - names), names) < 0)
            return fail_no_memory();
        result = visit(context, name);
        free(name);
    }
    return result;
}

/* The connection is closed first, as the visitor is likely to want one. */
int pg_list(const char *name, int (*visit)(void *context, const char *name), void *context)
{
    struct address address;
    struct connection *connection = NULL;
    struct query query = {.procedure = "list_segments"};
    struct reply reply = {0};
    int result = address_parse(segment_name_chosen(name), &address);
    if (!result)
        result = connect_and_call(&address, SETUP_FIND, &query, &connection, &reply);
    connection_close(connection);
    if (!result)
        result = visit_names(&address, reply.report, visit, context);
    else if (result == -ENOENT)
        result = 0;
    reply_free(&reply);
    address_free(&address);
    return result;
}

int pg_check(hlock_segment *segment)
{
    struct pg_session *session = session_of(segment);
    struct exchange exchange;
    exchange_begin(&exchange, session, "check_segment");
    int error = exchange_run(&exchange);
    if (!error && exchange.reply.report_size) {
        struct sentence *sentence = error_begin();
        sentence_add(sentence, "segment " QUOTED " is inconsistent: ", session->address.shown);
        reply_add_report(&exchange.reply, sentence);
        error = -EUCLEAN;
    }
    exchange_end(&exchange);
    return error;
}
