#include "lib/shm/calls/backend.h"

#include "lib/shm/calls/calls.h"
#include "lib/shm/named/semaphore.h"
#include "lib/shm/segment/folder.h"

const struct backend shm_backend = {
    .lock = shm_lock,
    .convert = shm_convert,
    .unlock = shm_unlock,
    .unlock_all = shm_unlock_all,
    .key_lock = shm_key_lock,
    .key_convert = shm_key_convert,
    .key_unlock = shm_key_unlock,
    .sem_acquire = shm_sem_acquire,
    .sem_release = shm_sem_release,
    .cell_get = shm_cell_get,

    .shown_name = shm_shown_name,
    .open = shm_open_segment,
    .release = shm_release,
    .destroy = shm_destroy,
    .list = shm_list,
    .segment_refusal = shm_segment_refusal,
    .check = shm_check,
    .snapshot_take = shm_snapshot_take,
    .status = shm_status,

    .owner_open = shm_owner_open,
    .owner_close = shm_owner_close,
    .owner_refusal = shm_owner_refusal,
    .set_job = shm_set_job,
    .fence = shm_fence,
    .list_holdings = shm_list_holdings,
    .cancel = shm_cancel,
    .safe_for = shm_safe_for,

    .lock_all = shm_lock_all,
    .mode_held = shm_mode_held,
    .mark = shm_mark,
    .repaired = shm_repaired,
    .repaired_all = shm_repaired_all,

    .sem_create = semaphore_create,
    .sem_remove = semaphore_remove,
    .sem_value = semaphore_value,
    .sem_size = semaphore_size,
    .sem_resize = semaphore_resize,
    .sem_wait = shm_sem_wait,
    .sem_post = semaphore_post,
    .sem_slots = semaphore_slots,
    .cell_new = shm_cell_new,
    .cell_set = shm_cell_set,
    .cell_update = shm_cell_update,
    .cell_remove = shm_cell_remove,

    .trace_open = shm_trace_open,
    .trace_next = shm_trace_next,
    .trace_close = shm_trace_close,

    .tether = shm_tether,
    .cut_tether = shm_cut_tether,
    .usual_folder = folder_usual,
    .key_open = shm_key_open,
    .key_close = shm_key_close,
    .take_up = shm_take_up,
};
