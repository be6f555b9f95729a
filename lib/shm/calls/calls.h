/* The back end's operations. lib/base/backend.h says what each does. */
#ifndef HLOCK_SHM_CALLS_H
#define HLOCK_SHM_CALLS_H

#include "lib/base/backend.h"

/* ---- segment.c ---- */

int shm_shown_name(const char *name, char **shown);
int shm_open_segment(const char *name, const hlock_options *options, hlock_segment **handle);
void shm_release(hlock_segment *handle);
int shm_destroy(const char *name, bool forced);
int shm_list(const char *name, name_visitor *visit, void *context);
int shm_segment_refusal(const hlock_segment *handle);
int shm_check(hlock_segment *handle);
int shm_snapshot_take(hlock_segment *handle, uint32_t flags, hlock_snapshot **snapshot);
int shm_trace_open(hlock_segment *handle, hlock_trace **trace);
int shm_trace_next(hlock_trace *trace, const hlock_event **event);
void shm_trace_close(hlock_trace *trace);

/* ---- owner.c ---- */

int shm_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                   hlock_owner **handle);
void shm_owner_close(hlock_owner *handle, bool abandoned);
int shm_owner_refusal(const hlock_owner *handle);
int shm_set_job(hlock_owner *handle, const hlock_job *job);
int shm_tether(hlock_owner *handle);
int shm_cut_tether(int tether);
int shm_fence(hlock_owner *handle, uint64_t *token);
int shm_list_holdings(hlock_owner *handle, holding_visitor *visit, void *context);
void shm_cancel(hlock_owner *handle);
int64_t shm_safe_for(const hlock_owner *handle);

/* ---- lock.c ---- */

int shm_lock(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns);
int shm_convert(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns);
int shm_unlock(hlock_owner *handle, const char *path);
int shm_unlock_all(hlock_owner *handle);
int shm_lock_all(hlock_owner *handle, hlock_request *requests, size_t count, int64_t timeout_ns);
int shm_mode_held(hlock_owner *handle, const char *path);
int shm_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent);
int shm_mark(hlock_owner *handle, const char *path);
int shm_repaired(hlock_owner *handle, const char *path);
int shm_repaired_all(hlock_owner *handle);
void shm_take_up(hlock_owner *handle, const char *path);
int shm_key_open(hlock_key *key);
int shm_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *handle);
int shm_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *handle);
int shm_key_unlock(hlock_key *key, hlock_owner *handle);
void shm_key_close(hlock_key *key);

/* ---- named.c ---- */

int shm_sem_acquire(hlock_owner *handle, const char *name, uint32_t permits, int64_t timeout_ns);
int shm_sem_release(hlock_owner *handle, const char *name, uint32_t permits);
int shm_sem_wait(hlock_owner *handle, const struct name *name, uint32_t permits, int64_t timeout_ns);
hlock_cell *shm_cell_new(hlock_segment *segment);
int shm_cell_get(hlock_cell *handle, hlock_value *value);
int shm_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns);
int shm_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                    int64_t timeout_ns);
int shm_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns);

#endif
