/*
 * The PostgreSQL back end, as lib/api sees it. Each function does the work of the public call of the like name,
 * whose arguments have been checked. docs/internals/postgresql-design.md says how it works.
 */
#ifndef HLOCK_POSTGRESQL_H
#define HLOCK_POSTGRESQL_H

#include "hlock.h"

struct pg_session;
struct pg_owner;

/* ---- calls/segment.c ---- */

int pg_open(const char *name, const hlock_options *options, hlock_segment **segment);
void pg_retain(struct pg_session *session);
void pg_release(struct pg_session *session);
int pg_segment_refusal(const struct pg_session *session); /* 0, or the error that every call on it gets */
const char *pg_segment_name(const struct pg_session *session);
int64_t pg_grace(const struct pg_session *session);
int pg_destroy(const char *name, bool forced);
int pg_list(const char *name, int (*visit)(void *context, const char *name), void *context);
int pg_check(struct pg_session *session);
void pg_hide_passwords(char *text);

/* ---- calls/owner.c ---- */

/* The handle is the caller's to allocate, zeroed, and to free. */
int pg_owner_open(struct pg_session *session, const hlock_owner_options *options, int64_t timeout_ns,
                  hlock_owner *handle);
void pg_owner_close(struct pg_owner *owner, bool abandoned);
int pg_owner_refusal(const struct pg_owner *owner);
int pg_owner_set_job(struct pg_owner *owner, const hlock_job *job);
void pg_cancel(struct pg_owner *owner);
int pg_fence(struct pg_owner *owner, uint64_t *token);
int pg_confirm(struct pg_owner *owner, int64_t timeout_ns);
int64_t pg_safe_for(const struct pg_owner *owner);
int pg_on_doubt(struct pg_owner *owner, hlock_doubt_notifier *notify, void *context);

/* ---- calls/lock.c: these check their paths themselves ---- */

int pg_lock(struct pg_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
int pg_convert(struct pg_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
int pg_lock_all(struct pg_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns);
int pg_unlock(struct pg_owner *owner, const char *path);
int pg_unlock_all(struct pg_owner *owner);
int pg_status(struct pg_session *session, const char *path, hlock_mode mode, const char *parent);
int pg_repaired(struct pg_owner *owner, const char *path);
int pg_repaired_all(struct pg_owner *owner);

/* ---- calls/semaphore.c ---- */

enum pg_sem_change { PG_SEM_CREATE, PG_SEM_REMOVE, PG_SEM_POST, PG_SEM_RESIZE };
int pg_sem_change(struct pg_owner *owner, const char *name, enum pg_sem_change change, uint32_t amount);
int pg_sem_read(struct pg_owner *owner, const char *name, bool whole_size, uint32_t *number);
int pg_sem_take(struct pg_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns, bool borrows);
int pg_sem_release(struct pg_owner *owner, const char *name, uint32_t permits);
int pg_sem_slots(struct pg_owner *owner, const char *name, uint32_t *slots, size_t count);

/* ---- calls/cell.c ---- */

int pg_cell_get(struct pg_session *session, const char *name, hlock_value *value);
int pg_cell_set(struct pg_owner *owner, const char *name, const void *bytes, size_t size, int64_t timeout_ns);
int pg_cell_update(struct pg_owner *owner, const char *name, hlock_cell_updater *compute, void *context,
                   int64_t timeout_ns);
int pg_cell_remove(struct pg_owner *owner, const char *name, int64_t timeout_ns);

/* ---- calls/snapshot.c ---- */

int pg_snapshot_take(struct pg_session *session, uint32_t flags, hlock_snapshot **snapshot);

#endif
