/* Snapshots, from the rows of snapshot() in sql/views.sql. Holders and then waiters follow their node or semaphore.
 */
#include "lib/base/snapshot.h"
#include "lib/base/path.h"
#include "lib/base/wording.h"
#include "lib/postgresql/calls/calls.h"
#include "lib/postgresql/exchange.h"
#include "lib/postgresql/schema.h"

#include <stdlib.h>

enum column { KIND, NAME, DETAIL, NUMBERS };

/* An array comes as a head, and then a length before each item. */
enum { ARRAY_HEAD = 20, ITEM_HEAD = 4, ITEM_SIZE = ITEM_HEAD + sizeof(int64_t) };

/* Each list has room for every row. */
struct reader {
    const struct pg_session *session;
    struct snapshot *snapshot;
    const PGresult *rows;
    int row;
    bool out_of_memory;

    const hlock_owner_info **owners;
    const hlock_node_info **nodes;
    const hlock_sem_info **semaphores;
    const hlock_cell_info **cells;
    const hlock_party **parties;
    size_t party_count;
    hlock_parties *holders, *waiters; /* of the last node or semaphore */
    bool on_node;
};

static void *allocate(struct reader *reader, size_t count, size_t size)
{
    void *memory = arena_array(&reader->snapshot->arena, count, size);
    reader->out_of_memory |= !memory;
    return memory;
}

static const char *text(struct reader *reader, enum column column)
{
    const char *copy = arena_string(&reader->snapshot->arena, libpq.getvalue(reader->rows, reader->row, column));
    reader->out_of_memory |= !copy;
    return copy;
}

/* 0 past the end. */
static int64_t number(const struct reader *reader, size_t index)
{
    size_t end = ARRAY_HEAD + (index + 1) * ITEM_SIZE;
    if (end > (size_t)libpq.getlength(reader->rows, reader->row, NUMBERS))
        return 0;
    return number_at(libpq.getvalue(reader->rows, reader->row, NUMBERS) + end - sizeof(int64_t), 0);
}

static int compare_id(const void *id, const void *owner)
{
    uint64_t other = (*(const hlock_owner_info *const *)owner)->id;
    return (*(const uint64_t *)id > other) - (*(const uint64_t *)id < other);
}

static const hlock_owner_info *owner_numbered(const struct reader *reader, size_t index)
{
    uint64_t id = (uint64_t)number(reader, index);
    const hlock_owner_info **found =
        bsearch(&id, reader->owners, reader->snapshot->info.owner_count, sizeof(hlock_owner_info *), compare_id);
    return found ? *found : NULL;
}

static void read_segment(struct reader *reader)
{
    hlock_snapshot *info = &reader->snapshot->info;
    const char *policy = libpq.getvalue(reader->rows, reader->row, NAME);
    while (info->policy < HLOCK_POLICY_WRITERS && strcmp(policy, hlock_policy_name(info->policy)) != 0)
        info->policy++;
    hlock_counters *counters = allocate(reader, 1, sizeof *counters);
    if (!counters)
        return;
    uint64_t *const fields[] = {&counters->grants,   &counters->waits,     &counters->wait_ns,    &counters->busy,
                                &counters->timeouts, &counters->deadlocks, &counters->recoveries, &counters->marks};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        *fields[i] = (uint64_t)number(reader, i);
    info->counters = counters;
}

static void read_owner(struct reader *reader)
{
    enum { ID, PID, PID_SPACE, AGE, CONNECTED, PARENT, COMMAND, HAS_GONE, REMAINING_COUNT, REMAINING };
    hlock_owner_info *owner = allocate(reader, 1, sizeof *owner);
    hlock_job *job = allocate(reader, 1, sizeof *job);
    if (!owner || !job)
        return;
    *job = (hlock_job){.size = sizeof *job,
                       .command_pid = (int32_t)number(reader, COMMAND),
                       .pid_has_gone = number(reader, HAS_GONE) != 0,
                       .remaining_count = (uint32_t)number(reader, REMAINING_COUNT)};
    for (size_t i = 0; i < HLOCK_REMAINING_MAX; i++)
        job->remaining[i] = (int32_t)number(reader, REMAINING + i);
    *owner = (hlock_owner_info){.id = (uint64_t)number(reader, ID),
                                .index = reader->snapshot->info.owner_count,
                                .pid = (int32_t)number(reader, PID),
                                .pid_is_local = number(reader, PID_SPACE) == reader->session->pid_space,
                                .label = text(reader, NAME),
                                .age_ns = number(reader, AGE),
                                .parent = owner_numbered(reader, PARENT),
                                .job = job,
                                .host = text(reader, DETAIL),
                                .disconnected = !number(reader, CONNECTED)};
    reader->owners[reader->snapshot->info.owner_count++] = owner;
}

static void read_node(struct reader *reader)
{
    hlock_node_info *node = allocate(reader, 1, sizeof *node);
    if (!node)
        return;
    *node = (hlock_node_info){.path = text(reader, NAME),
                              .abandoned = number(reader, 0) != 0,
                              .waits = (uint64_t)number(reader, 1),
                              .wait_ns = (uint64_t)number(reader, 2)};
    node->holders.items = node->waiters.items = reader->parties;
    reader->nodes[reader->snapshot->info.node_count++] = node;
    reader->holders = &node->holders;
    reader->waiters = &node->waiters;
    reader->on_node = true;
}

static void read_semaphore(struct reader *reader)
{
    hlock_sem_info *semaphore = allocate(reader, 1, sizeof *semaphore);
    if (!semaphore)
        return;
    *semaphore = (hlock_sem_info){
        .name = text(reader, NAME), .value = (uint32_t)number(reader, 0), .size = (uint32_t)number(reader, 1)};
    semaphore->holders.items = semaphore->waiters.items = reader->parties;
    reader->semaphores[reader->snapshot->info.semaphore_count++] = semaphore;
    reader->holders = &semaphore->holders;
    reader->waiters = &semaphore->waiters;
    reader->on_node = false;
}

static void read_party(struct reader *reader, bool waiting)
{
    enum { OWNER, AMOUNT, AGE, RANK, LET_PAST };
    hlock_parties *parties = waiting ? reader->waiters : reader->holders;
    const hlock_owner_info *owner = owner_numbered(reader, OWNER);
    struct snapshot_party *party = owner && parties ? allocate(reader, 1, sizeof *party) : NULL;
    if (!party)
        return;
    uint32_t amount = (uint32_t)number(reader, AMOUNT);
    *party = (struct snapshot_party){
        .info = {.owner = owner,
                 .mode = reader->on_node ? mode_of(amount) : (hlock_mode)0,
                 .permits = reader->on_node ? 0 : amount,
                 .conversion = reader->on_node && waiting && number(reader, RANK) == RANK_CONVERSION,
                 .age_ns = number(reader, AGE)},
        .rights = amount,
        .rank = (uint8_t)number(reader, RANK),
        .let_past = number(reader, LET_PAST) != 0};
    if (parties->count++ == 0)
        parties->items = reader->parties + reader->party_count;
    reader->parties[reader->party_count++] = &party->info;
}

static void read_cell(struct reader *reader)
{
    hlock_cell_info *cell = allocate(reader, 1, sizeof *cell);
    hlock_value *value = allocate(reader, 1, sizeof *value);
    if (!cell || !value)
        return;
    value->version = (uint64_t)number(reader, 0);
    value->size = (size_t)earlier(libpq.getlength(reader->rows, reader->row, DETAIL), HLOCK_CELL_MAX);
    memcpy(value->bytes, libpq.getvalue(reader->rows, reader->row, DETAIL), value->size);
    *cell = (hlock_cell_info){text(reader, NAME), value, {0, reader->parties}, {0, reader->parties}};
    reader->cells[reader->snapshot->info.cell_count++] = cell;
}

static void read_row(struct reader *reader)
{
    const char *kind = libpq.getvalue(reader->rows, reader->row, KIND);
    if (strcmp(kind, "segment") == 0)
        read_segment(reader);
    else if (strcmp(kind, "owner") == 0)
        read_owner(reader);
    else if (strcmp(kind, "node") == 0)
        read_node(reader);
    else if (strcmp(kind, "semaphore") == 0)
        read_semaphore(reader);
    else if (strcmp(kind, "cell") == 0)
        read_cell(reader);
    else
        read_party(reader, strcmp(kind, "waiter") == 0);
}

static int by_path(const void *one, const void *other)
{
    return path_compare((*(const hlock_node_info *const *)one)->path,
                        (*(const hlock_node_info *const *)other)->path);
}

static int build(struct reader *reader)
{
    hlock_snapshot *info = &reader->snapshot->info;
    size_t rows = (size_t)libpq.ntuples(reader->rows);
    info->owners = reader->owners = allocate(reader, rows + 1, sizeof(hlock_owner_info *));
    info->nodes = reader->nodes = allocate(reader, rows + 1, sizeof(hlock_node_info *));
    info->semaphores = reader->semaphores = allocate(reader, rows + 1, sizeof(hlock_sem_info *));
    info->cells = reader->cells = allocate(reader, rows + 1, sizeof(hlock_cell_info *));
    reader->parties = allocate(reader, rows + 1, sizeof(hlock_party *));
    info->segment = arena_string(&reader->snapshot->arena, reader->session->address.shown);
    info->format = (uint32_t)strtoul(SCHEMA_VERSION, NULL, 10);
    info->grace_ns = reader->session->handle.grace_ns;
    for (; (size_t)reader->row < rows && !reader->out_of_memory; reader->row++)
        read_row(reader);
    if (reader->out_of_memory || !info->segment)
        return fail_no_memory();
    qsort(reader->nodes, info->node_count, sizeof(hlock_node_info *), by_path);
    return info->counters ? 0 : fail_destroyed(reader->session->address.shown);
}

int pg_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    struct pg_session *session = session_of(segment);
    struct reader reader = {.session = session, .snapshot = calloc(1, sizeof(struct snapshot))};
    if (!reader.snapshot)
        return fail_no_memory();
    struct exchange exchange;
    exchange_begin(&exchange, session, "snapshot");
    exchange.query.returns_rows = true;
    query_add_number(&exchange.query, (flags & HLOCK_SNAPSHOT_CONTENDED) != 0);
    query_add_number(&exchange.query, (flags & HLOCK_SNAPSHOT_WAITS) != 0);
    int error = exchange_run(&exchange);
    reader.rows = exchange.reply.rows;
    if (!error)
        error = build(&reader);
    exchange_end(&exchange);
    if (error)
        snapshot_free(&reader.snapshot->info);
    else
        *snapshot = &reader.snapshot->info;
    return error;
}
