/*
 * Berkeley DB's lock manager at its cheapest: no other subsystem, no free-threaded handle, no deadlock
 * detector, and all the locks of a row or a transaction taken in one call and dropped in another.
 */
#include "peer.h"
#include "system.h"

#include <db.h>

#define NAMED(text)                              \
    {                                            \
        .data = (text), .size = sizeof(text) - 1 \
    }

enum { INTENTS = 2 };

static DB_ENV *environment;
static u_int32_t locker;
static DB_LOCK key_lock;
static DBT key = NAMED("key");
static DBT database = NAMED(ROW_DATABASE);
static DBT table = NAMED(ROW_TABLE);
static DBT row;
static DB_LOCKREQ row_requests[] = {
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IWRITE, .obj = &database},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IWRITE, .obj = &table},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_WRITE, .obj = &row},
};
static DB_LOCKREQ row_read_requests[] = {
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IREAD, .obj = &database},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IREAD, .obj = &table},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_READ, .obj = &row},
};
static DB_LOCKREQ table_requests[] = {
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IREAD, .obj = &database},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_READ, .obj = &table},
};
static DBT transaction_rows[TRANSACTION_ROWS];
static DB_LOCKREQ transaction_requests[INTENTS + TRANSACTION_ROWS] = {
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IWRITE, .obj = &database},
    {.op = DB_LOCK_GET, .mode = DB_LOCK_IWRITE, .obj = &table},
};
static DB_LOCKREQ release_request = {.op = DB_LOCK_PUT_ALL};

static const char *explain(int result)
{
    return db_strerror(result);
}

static void check(int result)
{
    if (result)
        die("Berkeley DB: %s", explain(result));
}

static void open_environment(u_int32_t flags)
{
    check(db_env_create(&environment, 0));
    check(environment->open(environment, scratch_folder(), DB_INIT_LOCK | flags, 0600));
}

static void create(void *memory)
{
    (void)memory;
    open_environment(DB_CREATE);
    check(environment->close(environment, 0));
}

static void attach(void)
{
    open_environment(0);
    check(environment->lock_id(environment, &locker));
    for (int i = 0; i < TRANSACTION_ROWS; i++)
        transaction_requests[INTENTS + i] =
            (DB_LOCKREQ){.op = DB_LOCK_GET, .mode = DB_LOCK_WRITE, .obj = &transaction_rows[i]};
}

static void destroy(void)
{
    check(db_env_create(&environment, 0));
    check(environment->remove(environment, scratch_folder(), DB_FORCE));
}

static int read_lock(void)
{
    return environment->lock_get(environment, locker, 0, &key, DB_LOCK_READ, &key_lock);
}

static int write_lock(void)
{
    return environment->lock_get(environment, locker, 0, &key, DB_LOCK_WRITE, &key_lock);
}

static int unlock(void)
{
    return environment->lock_put(environment, &key_lock);
}

static int submit(DB_LOCKREQ *requests, int count)
{
    return environment->lock_vec(environment, locker, 0, requests, count, NULL);
}

static void name_object(DBT *object, const char *path, size_t length)
{
    object->data = (void *)path;
    object->size = (u_int32_t)length;
}

static int row_lock(const char *path, size_t length)
{
    name_object(&row, path, length);
    return submit(row_requests, COUNT_OF(row_requests));
}

static int row_read(const char *path, size_t length)
{
    name_object(&row, path, length);
    return submit(row_read_requests, COUNT_OF(row_read_requests));
}

static int table_read(void)
{
    return submit(table_requests, COUNT_OF(table_requests));
}

static int transaction_lock(const struct row_name rows[TRANSACTION_ROWS])
{
    for (int i = 0; i < TRANSACTION_ROWS; i++)
        name_object(&transaction_rows[i], rows[i].text, rows[i].length);
    return submit(transaction_requests, COUNT_OF(transaction_requests));
}

static int unlock_all(void)
{
    return submit(&release_request, 1);
}

static int row_unlock(const char *path)
{
    (void)path;
    return unlock_all();
}

const struct peer peer_bdb = {
    .name = "bdb",
    .title = "Berkeley DB",
    .create = create,
    .attach = attach,
    .destroy = destroy,
    .explain = explain,
    .read_lock = read_lock,
    .read_unlock = unlock,
    .write_lock = write_lock,
    .write_unlock = unlock,
    .row_lock = row_lock,
    .row_read = row_read,
    .row_unlock = row_unlock,
    .table_read = table_read,
    .transaction_lock = transaction_lock,
    .transaction_unlock = unlock_all,
};
