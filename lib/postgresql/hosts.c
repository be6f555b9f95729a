#include "lib/postgresql/hosts.h"

#include "lib/base/sleep.h"
#include "lib/base/thread.h"
#include "lib/postgresql/setup.h"

#include <stdlib.h>

#define DEFAULT_PORT "5432"
#define LONGEST_PAUSE (250 * MILLISECOND)
#define LOOK_INTERVAL (2 * MILLISECOND)

enum { ITEM_ROOM = 256, PAUSES_IN_A_GRACE = 16 };

/* ---- The list ---- */

static size_t count_items(const char *list)
{
    size_t count = 0;
    for (; list; list = strchr(list, ',') ? strchr(list, ',') + 1 : NULL)
        count++;
    return count;
}

/* A list of one stands for every place. NULL if the item is empty, or does not fit. */
static const char *item_at(const char *list, size_t place, char item[ITEM_ROOM])
{
    for (; list && place && strchr(list, ','); place--)
        list = strchr(list, ',') + 1;
    size_t length = list ? strcspn(list, ",") : 0;
    if (!length || length >= ITEM_ROOM)
        return NULL;
    item[length] = '\0';
    return memcpy(item, list, length);
}

struct host {
    char name[ITEM_ROOM], address[ITEM_ROOM], port[ITEM_ROOM];
};

/* False if it cannot be named alone: libpq takes an empty value for none, and would go back to the list. */
static bool choose(const struct hosts *hosts, size_t place, struct host *host, struct address *address)
{
    address->host = item_at(hosts->names, place, host->name);
    address->hostaddr = item_at(hosts->addresses, place, host->address);
    address->port = item_at(hosts->ports, place, host->port) ? host->port : DEFAULT_PORT;
    return !address->host == !hosts->names && !address->hostaddr == !hosts->addresses;
}

static bool is_connected_to(const struct connection *connection, const struct address *address)
{
    const char *name = address->host ? address->host : address->hostaddr;
    const char *port = libpq.port(connection->handle);
    return name && strcmp(libpq.host(connection->handle), name) == 0 &&
           strcmp(*port ? port : DEFAULT_PORT, address->port) == 0;
}

static char *copy_option(const PQconninfoOption *options, const char *keyword, bool *is_whole)
{
    while (options->keyword && strcmp(options->keyword, keyword) != 0)
        options++;
    if (!options->keyword || !options->value || !*options->value)
        return NULL;
    char *copy = strdup(options->value);
    *is_whole &= copy != NULL;
    return copy;
}

/* If anything is amiss, libpq is left to try the hosts in turn. */
void hosts_read(struct hosts *hosts, const struct connection *connection)
{
    *hosts = (struct hosts){0};
    PQconninfoOption *options = libpq.conninfo(connection->handle);
    if (!options)
        return;
    bool is_whole = true;
    hosts->names = copy_option(options, "host", &is_whole);
    hosts->addresses = copy_option(options, "hostaddr", &is_whole);
    hosts->ports = copy_option(options, "port", &is_whole);
    libpq.conninfoFree(options);
    size_t count = count_items(hosts->addresses ? hosts->addresses : hosts->names);
    for (size_t place = count; place--;) {
        struct host host;
        struct address address;
        is_whole &= choose(hosts, place, &host, &address);
        if (is_connected_to(connection, &address))
            hosts->current = place;
    }
    hosts->count = is_whole && count > 1 && count <= MOST_HOSTS ? count : 0;
}

void hosts_free(struct hosts *hosts)
{
    free(hosts->names);
    free(hosts->addresses);
    free(hosts->ports);
}

/* ---- Trying them ---- */

struct attempt {
    struct race *race;
    struct host host;
    struct address address;
    bool is_current;

    /* Under the race's mutex. */
    bool has_result;
    int error;
    struct sentence reason;
    enum outcome found; /* as find_session() says, if there is no error */
    struct connection *connection;
};

/* A thread may be stuck in connecting for longer than the session lasts, so this has copies of all that it needs.
 */
struct race {
    struct address address;
    struct query question;
    int64_t patience, pause;
    enum preference preference;
    int64_t head_start_ends;
    atomic_bool current_fell_short;
    pthread_mutex_t mutex;
    pthread_cond_t news;
    atomic_int references;
    atomic_bool is_over;
    size_t count;
    struct attempt attempts[];
};

static void ask_for_session(const struct pg_session *session, struct query *question)
{
    *question = (struct query){.procedure = "find_session"};
    query_add_number(question, session->segment_id);
    query_add_number(question, session->id);
}

static void leave(struct race *race)
{
    if (--race->references)
        return;
    address_free(&race->address);
    query_free(&race->question);
    pthread_cond_destroy(&race->news);
    pthread_mutex_destroy(&race->mutex);
    free(race);
}

static bool try_once(struct attempt *attempt)
{
    struct race *race = attempt->race;
    struct connection *connection;
    struct reply reply = {0};
    int error =
        setup_connect(&attempt->address, race->patience, SETUP_RETURN, &race->question, &connection, &reply);
    pthread_mutex_lock(&race->mutex);
    bool is_wanted = !race->is_over;
    attempt->has_result = true;
    attempt->error = error == -ENOENT ? 0 : error;
    attempt->reason = *error_continue();
    attempt->found = error ? OUTCOME_ABSENT : reply.outcome;
    attempt->connection = is_wanted ? connection : NULL;
    if (attempt->is_current && attempt->found != OUTCOME_DONE)
        race->current_fell_short = true;
    pthread_cond_signal(&race->news);
    pthread_mutex_unlock(&race->mutex);
    reply_free(&reply);
    connection_close(is_wanted ? NULL : connection);
    return !error || error == -ENOENT;
}

static void await_start(const struct attempt *attempt)
{
    const struct race *race = attempt->race;
    if (race->preference == PREFER_ANOTHER_HOST && attempt->is_current)
        sleep_for(race->pause);
    if (race->preference == PREFER_SAME_HOST && !attempt->is_current) {
        while (!race->is_over && !race->current_fell_short && clock_now() < race->head_start_ends)
            sleep_for(LOOK_INTERVAL);
    }
}

/* A standby may be promoted while a dead host has yet to time out, so it is asked again and again. */
static void *keep_trying(void *argument)
{
    struct attempt *attempt = argument;
    struct race *race = attempt->race;
    await_start(attempt);
    while (!race->is_over && !try_once(attempt))
        sleep_for(race->pause);
    leave(race);
    return NULL;
}

static struct race *race_new(const struct pg_session *session, size_t count, int64_t patience)
{
    struct race *race = calloc(1, sizeof *race + count * sizeof *race->attempts);
    if (!race)
        return NULL;
    race->address = (struct address){.uri = strdup(session->address.uri), .shown = strdup(session->address.shown)};
    ask_for_session(session, &race->question);
    race->patience = patience;
    race->pause = earlier(session->handle.grace_ns / PAUSES_IN_A_GRACE, LONGEST_PAUSE);
    race->head_start_ends = clock_now() + session->handle.grace_ns / PAUSES_IN_A_GRACE;
    pthread_mutex_init(&race->mutex, NULL);
    pthread_cond_init(&race->news, NULL);
    race->references = 1;
    race->count = count;
    if (race->address.uri && race->address.shown)
        return race;
    leave(race);
    return NULL;
}

static void start(struct race *race, const struct hosts *hosts, size_t place)
{
    struct attempt *attempt = &race->attempts[place];
    attempt->race = race;
    attempt->address = race->address;
    attempt->is_current = place == hosts->current;
    choose(hosts, place, &attempt->host, &attempt->address);
    pthread_t thread;
    race->references++;
    int error = thread_start(&thread, keep_trying, attempt);
    if (!error) {
        pthread_detach(thread);
        return;
    }
    race->references--;
    attempt->error = fail_system(error, "start a thread for segment", race->address.shown);
    attempt->reason = *error_continue();
    attempt->has_result = true;
}

/* The place of the first that found this, or the count. */
static size_t first_with(const struct race *race, enum outcome found)
{
    size_t place = 0;
    for (const struct attempt *attempt = race->attempts; place < race->count; attempt++, place++) {
        if (attempt->has_result && !attempt->error && attempt->found == found)
            break;
    }
    return place;
}

static bool is_decided(const struct race *race)
{
    size_t results = 0;
    for (size_t place = 0; place < race->count; place++)
        results += race->attempts[place].has_result;
    return results == race->count || first_with(race, OUTCOME_DONE) < race->count;
}

/* Failing one with the session, and one with the segment, it is the current host that says what has gone wrong. */
static size_t pick(const struct race *race, size_t current, bool may_start_afresh)
{
    size_t place = first_with(race, OUTCOME_DONE);
    if (place == race->count && may_start_afresh)
        place = first_with(race, OUTCOME_LOST);
    return place == race->count ? current : place;
}

static int take(struct attempt *attempt, const struct address *address, struct connection **connection)
{
    *error_begin() = attempt->reason;
    if (attempt->error || attempt->found == OUTCOME_ABSENT)
        return attempt->error ? attempt->error : -ENOENT;
    *connection = attempt->connection;
    (*connection)->address = address;
    attempt->connection = NULL;
    return 0;
}

static int connect_side_by_side(struct hosts *hosts, struct pg_session *session, enum preference preference,
                                int64_t patience, struct connection **connection)
{
    struct race *race = race_new(session, hosts->count, patience);
    if (!race)
        return fail_no_memory();
    race->preference = preference;
    for (size_t place = 0; place < race->count; place++)
        start(race, hosts, place);
    pthread_mutex_lock(&race->mutex);
    while (!is_decided(race))
        pthread_cond_wait(&race->news, &race->mutex);
    session_lock(session);
    bool may_start_afresh = !session->owners || session_safe_for(session) <= 0;
    session_unlock(session);
    size_t place = pick(race, hosts->current, may_start_afresh);
    int error = take(&race->attempts[place], &session->address, connection);
    if (!error)
        hosts->current = place;
    race->is_over = true;
    for (place = 0; place < race->count; place++)
        connection_close(race->attempts[place].connection);
    pthread_mutex_unlock(&race->mutex);
    leave(race);
    return error;
}

int hosts_connect(struct hosts *hosts, struct pg_session *session, enum preference preference, int64_t patience,
                  struct connection **connection)
{
    if (hosts->count)
        return connect_side_by_side(hosts, session, preference, patience, connection);
    struct query question;
    struct reply reply = {0};
    ask_for_session(session, &question);
    int error = setup_connect(&session->address, patience, SETUP_RETURN, &question, connection, &reply);
    query_free(&question);
    reply_free(&reply);
    return error;
}
