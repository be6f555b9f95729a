#include "lib/postgresql/postgresql.h"

#include "lib/base/error.h"
#include "lib/postgresql/address.h"
#include "lib/postgresql/calls/calls.h"

/* Any URI, so that one of another scheme is told which there is. */
static bool serves(const char *name)
{
    return strstr(name, "://") != NULL;
}

static int refuse_trace(hlock_segment *segment, hlock_trace **trace)
{
    (void)trace;
    return fail(-EPROTO, "segment " QUOTED " is on PostgreSQL, and only shared memory can be traced",
                segment->name);
}

const struct backend postgresql_backend = {
    .is_remote = true,
    .serves = serves,
    .hide_passwords = address_hide_passwords,
    .trace_open = refuse_trace,
    .key_lock = key_lock_by_path,
    .key_convert = key_convert_by_path,
    .key_unlock = key_unlock_by_path,
    .open = pg_open,
    .release = pg_release,
    .segment_refusal = pg_segment_refusal,
    .shown_name = pg_shown_name,
    .destroy = pg_destroy,
    .list = pg_list,
    .check = pg_check,
    .owner_open = pg_owner_open,
    .owner_close = pg_owner_close,
    .owner_refusal = pg_owner_refusal,
    .set_job = pg_set_job,
    .cancel = pg_cancel,
    .list_holdings = pg_list_holdings,
    .fence = pg_fence,
    .confirm = pg_confirm,
    .safe_for = pg_safe_for,
    .on_doubt = pg_on_doubt,
    .lock_all = pg_lock_all,
    .lock = pg_lock,
    .convert = pg_convert,
    .unlock = pg_unlock,
    .unlock_all = pg_unlock_all,
    .mode_held = pg_mode_held,
    .status = pg_status,
    .mark = pg_mark,
    .repaired = pg_repaired,
    .repaired_all = pg_repaired_all,
    .sem_create = pg_sem_create,
    .sem_remove = pg_sem_remove,
    .sem_post = pg_sem_post,
    .sem_resize = pg_sem_resize,
    .sem_value = pg_sem_value,
    .sem_size = pg_sem_size,
    .sem_wait = pg_sem_wait,
    .sem_acquire = pg_sem_acquire,
    .sem_release = pg_sem_release,
    .sem_slots = pg_sem_slots,
    .cell_new = pg_cell_new,
    .cell_get = pg_cell_get,
    .cell_set = pg_cell_set,
    .cell_remove = pg_cell_remove,
    .cell_update = pg_cell_update,
    .snapshot_take = pg_snapshot_take,
};
