/* Locks. The owner counts them itself, and lowers its own belief before it tells the server. */
#include "lib/base/path.h"
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/calls/request.h"
#include "lib/postgresql/calls/route.h"

#include <stdlib.h>

/* As in key_of(), in sql/paths.sql. */
enum { LONGEST_KEY = 512 };

struct order {
    struct pg_owner *owner;
    hlock_request *requests;
    size_t count;
    bool converts;
    struct route route;
};

/* One lock is named whole, wherever it stopped. Of several, only the node is. */
static void locate(struct pg_request *request)
{
    const struct order *order = request->context;
    size_t place = (size_t)request->exchange.reply.number - 1;
    if (place >= order->route.count)
        return;
    const struct route_stop *stop = &order->route.stops[place];
    if (order->count == 1) {
        request->node = stop->locked ? NULL : stop->path;
    } else {
        request->subject = stop->path;
        request->amount = mode_of(stop->needed);
    }
}

/* Beforehand, so that a settlement spares the grant, and so that recording it cannot fail. */
static int note_asked(const struct order *order)
{
    int error = 0;
    session_lock(order->owner->session);
    for (size_t i = 0; i < order->count && !error; i++) {
        struct holding *holding = holdings_obtain(&order->owner->locks, order->route.paths[i]);
        if (holding)
            holding->asked |= server_rights(order->requests[i].mode);
        else
            error = fail_no_memory();
    }
    session_unlock(order->owner->session);
    return error;
}

static int record_grant(const struct order *order, size_t index, const struct reply *reply)
{
    hlock_request *request = &order->requests[index];
    struct holding *holding = table_find(&order->owner->locks, order->route.paths[index]);
    size_t place = route_find(&order->route, holding->name);
    bool reads = rights_of(request->mode) & RIGHT_R;
    holding->held |= server_rights(request->mode);
    order->owner->has_had_grant = true;
    holding->count += !order->converts;
    if (reads)
        holding->marked = place < reply->report_size && reply->report[place];
    return request->result = reads && holding->marked ? HLOCK_ABANDONED : HLOCK_OK;
}

static int conclude(const struct order *order, struct pg_request *request, int error)
{
    struct pg_owner *owner = order->owner;
    int result = error;
    session_lock(owner->session);
    for (size_t i = 0; i < order->count && !error; i++)
        result |= record_grant(order, i, &request->exchange.reply);
    for (size_t i = 0; i < order->count; i++) {
        struct holding *holding = table_find(&owner->locks, order->route.paths[i]);
        if (holding) {
            holding->asked = 0;
            holdings_tidy(&owner->locks, holding);
        }
    }
    pg_request_conclude(request, error);
    session_unlock(owner->session);
    return result;
}

static int send_order(const struct order *order, int64_t timeout_ns)
{
    const char *first = order->route.paths[0];
    struct pg_request request = {.timeout_ns = timeout_ns,
                                 .kind = AMOUNT_RIGHTS,
                                 .amount = mode_shown(order->requests[0].mode),
                                 .subject = first,
                                 .locate = locate,
                                 .context = order};
    struct query *query = &request.exchange.query;
    pg_request_begin(&request, order->owner, "acquire");
    route_add_to(&order->route, query);
    struct argument *locks = query_add_list(query, ITEM_INT32);
    for (size_t i = 0; i < order->route.count; i++)
        list_add_number(locks, order->route.stops[i].locked);
    query_add_number(query, order->count == 1 && strlen(first) < LONGEST_KEY);
    int error = note_asked(order);
    int result = conclude(order, &request, error ? error : pg_request_wait(&request));
    exchange_end(&request.exchange);
    return result;
}

static int acquire(struct order *order, int64_t timeout_ns)
{
    int result = route_plan(&order->route, order->requests, order->count);
    if (!result)
        result = order->owner->handle->style == CALL_FIRST_TRY ? -EBUSY : send_order(order, timeout_ns);
    route_free(&order->route);
    return result;
}

int pg_lock_all(hlock_owner *handle, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    return acquire(&(struct order){pg_owner_of(handle), requests, count, .converts = false}, timeout_ns);
}

int pg_lock(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    int error = pg_owner_refusal(handle);
    return error ? error : pg_lock_all(handle, &(hlock_request){.path = path, .mode = mode}, 1, timeout_ns);
}

static bool holds_below(const struct pg_owner *owner, const char *path)
{
    size_t length = strlen(path);
    const struct holding *holding = holdings_next(&owner->locks, NULL);
    while (holding && (strncmp(holding->name, path, length) != 0 || holding->name[length] != '/'))
        holding = holdings_next(&owner->locks, holding);
    return holding != NULL;
}

static int find_lock(const struct pg_owner *owner, const char *path, struct holding **holding)
{
    char normal[PATH_ROOM];
    int error = pg_owner_refusal(owner->handle);
    int length = error ? error : path_normalize(path, normal);
    *holding = length < 0 ? NULL : table_find(&owner->locks, normal);
    if (*holding)
        return 0;
    return length < 0 ? length : fail_not_locked(normal, holds_below(owner, normal));
}

/*
 * A failure would tell the owner that it still has the old rights, which settling is about to take from it. So if
 * the server is silent or refuses, this succeeds, and the lock is as marked as it was when it was granted.
 */
static int weaken(struct pg_owner *owner, struct holding *holding, rights_set kept)
{
    session_lock(owner->session);
    holding->held = kept;
    session_unlock(owner->session);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "weaken");
    exchange_allow(&exchange, BRIEF_ALLOWANCE);
    query_add_path(&exchange.query, holding->name);
    query_add_number(&exchange.query, kept);
    int error = exchange_run(&exchange);
    if (!error)
        holding->marked = exchange.reply.number != 0;
    exchange_end(&exchange);
    if (error == -ENOLINK || error == -EIDRM)
        return error;
    return kept & RIGHT_R && holding->marked ? HLOCK_ABANDONED : HLOCK_OK;
}

/* The old rights go in a call of their own: until the grant has been heard of, the owner still relies on them. */
int pg_convert(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct holding *holding;
    int result = find_lock(owner, path, &holding);
    if (!holding)
        return result;
    rights_set wanted = server_rights(mode);
    if (rights_cover(holding->held, wanted))
        return weaken(owner, holding, wanted);
    result = acquire(&(struct order){owner, &(hlock_request){.path = path, .mode = mode}, 1, .converts = true},
                     timeout_ns);
    return result < 0 || holding->held == wanted ? result : weaken(owner, holding, wanted);
}

int pg_unlock(hlock_owner *handle, const char *path)
{
    struct pg_owner *owner = pg_owner_of(handle);
    struct holding *holding;
    int error = find_lock(owner, path, &holding);
    if (!holding || --holding->count)
        return error;
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "release");
    query_add_path(&exchange.query, holding->name);
    session_lock(owner->session);
    holding->held = 0;
    holdings_tidy(&owner->locks, holding);
    session_unlock(owner->session);
    return exchange_give_up(&exchange);
}

int pg_unlock_all(hlock_owner *handle)
{
    struct pg_owner *owner = pg_owner_of(handle);
    int error = pg_owner_refusal(handle);
    if (error)
        return error;
    session_lock(owner->session);
    table_clear(&owner->locks, free);
    session_unlock(owner->session);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "release_all");
    return exchange_give_up(&exchange);
}

int pg_mode_held(hlock_owner *handle, const char *path)
{
    char normal[PATH_ROOM];
    int length = path_normalize(path, normal);
    if (length < 0)
        return length;
    const struct holding *holding = table_find(&pg_owner_of(handle)->locks, normal);
    return holding ? (int)mode_of(holding->held) : 0;
}

static int read_status(const struct exchange *exchange, const struct route *route, hlock_mode mode,
                       const char *parent)
{
    const struct reply *reply = &exchange->reply;
    if (reply->outcome == OUTCOME_NO_PARENT)
        return fail_no_parent(exchange->session->address.shown, parent);
    if (reply->outcome != OUTCOME_BUSY)
        return reply->number ? HLOCK_ABANDONED : HLOCK_OK;
    struct sentence *sentence = error_begin();
    wording_request(sentence, -EBUSY, AMOUNT_RIGHTS, mode, route->paths[0]);
    if ((size_t)reply->number - 1 < route->count - 1)
        sentence_add(sentence, ", at " QUOTED, route->stops[reply->number - 1].path);
    reply_add_report(reply, sentence);
    return -EBUSY;
}

int pg_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent_token)
{
    struct pg_session *session = session_of(segment);
    struct route route;
    int64_t parent;
    int result = route_plan(&route, &(hlock_request){.path = path, .mode = mode}, 1);
    if (!result)
        result = pg_parse_parent(session, parent_token, &parent);
    if (!result) {
        struct exchange exchange;
        exchange_begin(&exchange, session, "probe");
        query_add_number(&exchange.query, parent);
        route_add_to(&route, &exchange.query);
        result = exchange_run(&exchange);
        if (!result)
            result = read_status(&exchange, &route, mode, parent_token);
        exchange_end(&exchange);
    }
    route_free(&route);
    return result;
}

int pg_mark(hlock_owner *handle, const char *path)
{
    struct pg_owner *owner = pg_owner_of(handle);
    char normal[PATH_ROOM];
    int length = path_normalize(path, normal);
    if (length < 0)
        return length;
    const struct holding *holding = table_find(&owner->locks, normal);
    if (!holding || !(holding->held & RIGHT_W))
        return fail_mark_unlocked(normal);
    struct exchange exchange;
    exchange_begin_for(&exchange, owner, "mark");
    query_add_path(&exchange.query, normal);
    int error = exchange_run(&exchange);
    exchange_end(&exchange);
    return error;
}

/* With NULL, every mark. */
static int clear_marks(struct pg_owner *owner, const char *top)
{
    struct pg_request request = {0};
    pg_request_begin(&request, owner, "repair");
    if (top)
        query_add_path(&request.exchange.query, top);
    else
        query_add_name(&request.exchange.query, "");
    int error = pg_request_run(&request);
    exchange_end(&request.exchange);
    return error;
}

static bool is_under_own_write(const struct pg_owner *owner, const char *path)
{
    char above[PATH_ROOM];
    for (char *end = stpcpy(above, path); end; end = strrchr(above, '/')) {
        *end = '\0';
        const struct holding *holding = table_find(&owner->locks, above);
        if (holding && holding->held & RIGHT_W)
            return true;
    }
    return false;
}

int pg_repaired(hlock_owner *handle, const char *path)
{
    struct pg_owner *owner = pg_owner_of(handle);
    char normal[PATH_ROOM];
    int length = path_normalize(path, normal);
    if (length < 0)
        return length;
    return is_under_own_write(owner, normal) ? clear_marks(owner, normal) : fail_repair_unlocked(normal);
}

int pg_repaired_all(hlock_owner *handle)
{
    struct pg_owner *owner = pg_owner_of(handle);
    return clear_marks(owner, NULL);
}
