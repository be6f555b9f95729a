/* hlock, through the shared library, in a segment with the default settings. */
#include "peer.h"
#include "system.h"

#include <string.h>

static const char *segment_name;
static hlock_owner *owner;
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
    hlock_segment *segment = segment_open(segment_name);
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
    .row_unlock = row_unlock,
    .cell_get = cell_get,
    .cell_set = cell_set,
};
