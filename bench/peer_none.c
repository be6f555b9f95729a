/* No lock. Alone, it shows what a loop itself costs. In company, it shows that the check of exclusion can fail. */
#include "peer.h"

static void create_nothing(void *memory)
{
    (void)memory;
}

static int do_nothing(void)
{
    return 0;
}

static int lock_no_row(const char *path, size_t length)
{
    (void)path, (void)length;
    return 0;
}

static int unlock_no_row(const char *path)
{
    (void)path;
    return 0;
}

static int lock_no_rows(const struct row_name rows[TRANSACTION_ROWS])
{
    (void)rows;
    return 0;
}

static int create_no_permits(unsigned permits)
{
    (void)permits;
    return 0;
}

static bool never(void)
{
    return false;
}

const struct peer peer_none = {
    .name = "none",
    .title = "no lock",
    .create = create_nothing,
    .read_lock = do_nothing,
    .read_unlock = do_nothing,
    .write_lock = do_nothing,
    .write_unlock = do_nothing,
    .row_lock = lock_no_row,
    .row_read = lock_no_row,
    .row_unlock = unlock_no_row,
    .table_read = do_nothing,
    .transaction_lock = lock_no_rows,
    .transaction_unlock = do_nothing,
    .permits_create = create_no_permits,
    .permit_borrow = do_nothing,
    .permit_return = do_nothing,
    .is_refused = never,
};
