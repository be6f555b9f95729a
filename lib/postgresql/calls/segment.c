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
static int connect_and_call(const struct address *address, bool may_make_schema, struct query *query,
                            struct connection **connection, struct reply *reply)
{
    int error = setup_connect(address, PATIENCE, may_make_schema, connection);
    if (!error)
        error = connection_call(*connection, query, PATIENCE, reply);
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

static int find_or_create(struct pg_session *session, const hlock_options *options)
{
    struct query query = {.procedure = "open_segment"};
    struct reply reply = {0};
    query_add_word(&query, session->address.segment);
    session_add_witness(&query);
    query_add_word(&query, how_to_open(options->flags));
    query_add_number(&query, session_random_id());
    query_add_word(&query, hlock_policy_name(options->policy));
    query_add_number(&query, options->grace_ns ? options->grace_ns : DEFAULT_GRACE);
    int error =
        connect_and_call(&session->address, options->flags & HLOCK_CREATE, &query, &session->connection, &reply);
    if (!error) {
        session->segment_id = reply.number;
        session->handle.instance = (uint64_t)reply.number;
        session->handle.grace_ns = reply.report_size == sizeof(int64_t) ? number_at(reply.report, 0) : 0;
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
    error = find_or_create(session, options);
    if (!error)
        error = heartbeat_start(session, PATIENCE);
    if (error)
        session_free(session);
    else
        *segment = &session->handle;
    return error;
}

/* A forked child frees nothing: the parent's threads may have been halfway through changing any of it. */
void pg_release(hlock_segment *segment)
{
    struct pg_session *session = session_of(segment);
    if (--session->handle.references || session_is_inherited(session))
        return;
    int cancellation = cancellation_off();
    struct sentence last_failure = *error_continue();
    struct exchange exchange;
    exchange_begin(&exchange, session, "detach");
    exchange_allow(&exchange, BRIEF_ALLOWANCE / 4);
    exchange_run(&exchange);
    exchange_end(&exchange);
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
        struct query query = {.procedure = "destroy_segment"};
        query_add_word(&query, address.segment);
        session_add_witness(&query);
        query_add_number(&query, forced);
        error = connect_and_call(&address, false, &query, &connection, &reply);
    }
    reply_free(&reply);
    connection_close(connection);
    address_free(&address);
    return error;
}

static int visit_names(const struct address *address, const PGresult *rows, int (*visit)(void *, const char *),
                       void *context)
{
    int result = 0;
    for (int row = 0; row < libpq.ntuples(rows) && !result; row++) {
        char *name;
        if (asprintf(&name, "%s#%s", address->uri, libpq.getvalue(rows, row, 0)) < 0)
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
    struct query query = {.statement = "SELECT name FROM segments WHERE NOT destroyed ORDER BY name COLLATE \"C\""};
    struct reply reply = {0};
    int result = address_parse(segment_name_chosen(name), &address);
    if (!result)
        result = connect_and_call(&address, false, &query, &connection, &reply);
    connection_close(connection);
    if (!result)
        result = visit_names(&address, reply.rows, visit, context);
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
