/* hlock, through the shared library, in a segment with the default settings. */
#include "peer.h"
#include "system.h"

#include <errno.h>
#include <string.h>

static const char *segment_name;
static hlock_segment *segment;
static hlock_owner *owner, *brief_owner;
static hlock_key *key;
static hlock_cell *cell;

static int read_lock(void)
{
    return hlock_key_lock(key, HLOCK_R, HLOCK_FOREVER);
}

static int write_lock(void)
{
    return hlock_key_lock(key, HLOCK_W, HLOCK_FOREVER);
}

static int upgrade_lock(void)
{
    return hlock_key_lock(key, HLOCK_U, HLOCK_FOREVER);
}

static int convert_to_write(void)
{
    return hlock_key_convert(key, HLOCK_W, HLOCK_FOREVER);
}

static int unlock(void)
{
    return hlock_key_unlock(key);
}

static int row_lock(const char *path, size_t length)
{
    (void)length;
    return hlock_lock(owner, path, HLOCK_W, HLOCK_FOREVER);
}

static int row_unlock(const char *path)
{
    return hlock_unlock(owner, path);
}

static int row_read(const char *path, size_t length)
{
    (void)length;
    return hlock_lock(owner, path, HLOCK_R, HLOCK_FOREVER);
}

static int table_read(void)
{
    return hlock_lock(owner, ROW_TABLE, HLOCK_R, HLOCK_FOREVER);
}

static int transaction_lock(const struct row_name rows[TRANSACTION_ROWS])
{
    int result = 0;
    for (int i = 0; i < TRANSACTION_ROWS && !result; i++)
        result = hlock_lock(owner, rows[i].text, HLOCK_W, HLOCK_FOREVER);
    return result;
}

static int unlock_all(void)
{
    return hlock_unlock_all(owner);
}

static int permits_create(unsigned permits)
{
    return hlock_sem_create(owner, "pool", permits);
}

static int permit_borrow(void)
{
    return hlock_sem_acquire(owner, "pool", 1, HLOCK_FOREVER);
}

static int permit_return(void)
{
    return hlock_sem_release(owner, "pool", 1);
}

static bool is_refused(void)
{
    return hlock_lock(owner, "key", HLOCK_W, HLOCK_NO_WAIT) == -EBUSY;
}

static void owner_add(void)
{
    owner_open(segment);
}

static int owner_lock(void)
{
    brief_owner = owner_open(segment);
    return hlock_lock(brief_owner, "key", HLOCK_W, HLOCK_FOREVER);
}

static int owner_close(void)
{
    hlock_owner_close(brief_owner);
    return 0;
}

static int cell_get(struct pair *pair)
{
    hlock_value value;
    const int result = hlock_cell_get(cell, &value);
    memcpy(pair, value.bytes, sizeof *pair);
    return result;
}

static int cell_set(const struct pair *pair)
{
    return hlock_cell_set(cell, owner, pair, sizeof *pair, HLOCK_FOREVER);
}

static void create(void *memory)
{
    (void)memory;
    segment_name = scratch_segment(NULL);
}

static void attach(void)
{
    segment = segment_open(segment_name);
    owner = owner_open(segment);
    must(hlock_key_open(owner, "key", &key));
    must(hlock_cell_open(segment, "cell", &cell));
}

static const char *explain(int result)
{
    return result == HLOCK_ABANDONED ? "the lock was abandoned" : hlock_errmsg();
}

const struct peer peer_hlock = {
    .name = "hlock",
    .title = "hlock",
    .create = create,
    .attach = attach,
    .destroy = scratch_drop_segments,
    .explain = explain,
    .read_lock = read_lock,
    .read_unlock = unlock,
    .write_lock = write_lock,
    .write_unlock = unlock,
    .upgrade_lock = upgrade_lock,
    .convert_to_write = convert_to_write,
    .row_lock = row_lock,
    .row_read = row_read,
    .row_unlock = row_unlock,
    .table_read = table_read,
    .transaction_lock = transaction_lock,
    .transaction_unlock = unlock_all,
    .permits_create = permits_create,
    .permit_borrow = permit_borrow,
    .permit_return = permit_return,
    .is_refused = is_refused,
    .owner_add = owner_add,
    .owner_lock = owner_lock,
    .owner_close = owner_close,
    .cell_get = cell_get,
    .cell_set = cell_set,
};
