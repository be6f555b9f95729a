/* The back end's operations. lib/base/backend.h says what each does. */
#ifndef HLOCK_PG_CALLS_H
#define HLOCK_PG_CALLS_H

#include "lib/base/backend.h"

/* ---- segment.c ---- */

int pg_open(const char *name, const hlock_options *options, hlock_segment **segment);
void pg_release(hlock_segment *segment);
int pg_segment_refusal(const hlock_segment *segment);
int pg_shown_name(const char *name, char **shown);
int pg_destroy(const char *name, bool forced);
int pg_list(const char *name, int (*visit)(void *context, const char *name), void *context);
int pg_check(hlock_segment *segment);

/* ---- owner.c ---- */

int pg_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                  hlock_owner **handle);
void pg_owner_close(hlock_owner *handle, bool abandoned);
int pg_owner_refusal(const hlock_owner *handle);
int pg_set_job(hlock_owner *handle, const hlock_job *job);
void pg_cancel(hlock_owner *handle);
int pg_list_holdings(hlock_owner *handle, holding_visitor *visit, void *context);
int pg_fence(hlock_owner *handle, uint64_t *token);
int pg_confirm(hlock_owner *handle, int64_t timeout_ns);
int64_t pg_safe_for(const hlock_owner *handle);
int pg_on_doubt(hlock_owner *handle, hlock_doubt_notifier *notify, void *context);

/* ---- lock.c ---- */

int pg_lock_all(hlock_owner *handle, hlock_request *requests, size_t count, int64_t timeout_ns);
int pg_lock(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns);
int pg_convert(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns);
int pg_unlock(hlock_owner *handle, const char *path);
int pg_unlock_all(hlock_owner *handle);
int pg_mode_held(hlock_owner *handle, const char *path);
int pg_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent_token);
int pg_mark(hlock_owner *handle, const char *path);
int pg_repaired(hlock_owner *handle, const char *path);
int pg_repaired_all(hlock_owner *handle);

/* ---- semaphore.c ---- */

int pg_sem_create(hlock_owner *handle, const struct name *name, uint32_t permits);
int pg_sem_remove(hlock_owner *handle, const struct name *name);
int pg_sem_post(hlock_owner *handle, const struct name *name, uint32_t permits);
int pg_sem_resize(hlock_owner *handle, const struct name *name, uint32_t size);
int pg_sem_value(hlock_owner *handle, const struct name *name, uint32_t *value);
int pg_sem_size(hlock_owner *handle, const struct name *name, uint32_t *size);
int pg_sem_wait(hlock_owner *handle, const struct name *name, uint32_t permits, int64_t timeout_ns);
int pg_sem_acquire(hlock_owner *handle, const char *name, uint32_t permits, int64_t timeout_ns);
int pg_sem_release(hlock_owner *handle, const char *name, uint32_t permits);
int pg_sem_slots(hlock_owner *handle, const struct name *semaphore, uint32_t *slots, size_t count);

/* ---- cell.c ---- */

hlock_cell *pg_cell_new(hlock_segment *segment);
int pg_cell_get(hlock_cell *cell, hlock_value *value);
int pg_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns);
int pg_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns);
int pg_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                   int64_t timeout_ns);

/* ---- snapshot.c ---- */

int pg_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot);

#endif
