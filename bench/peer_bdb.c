/*
 * Berkeley DB's lock manager at its cheapest: no other subsystem, no free-threaded handle, no deadlock
 * detector, and a row's three locks taken in one call and dropped in another.
 */
#include "peer.h"
#include "system.h"

#include <db.h>

#define NAMED(text)                              \
    {                                            \
        .data = (text), .size = sizeof(text) - 1 \
    }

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

static int row_lock(const char *path, size_t length)
{
    row.data = (void *)path;
    row.size = (u_int32_t)length;
    return environment->lock_vec(environment, locker, 0, row_requests, COUNT_OF(row_requests), NULL);
}

static int row_unlock(const char *path)
{
    (void)path;
    return environment->lock_vec(environment, locker, 0, &release_request, 1, NULL);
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
    .row_unlock = row_unlock,
};
