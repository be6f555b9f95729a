/* Named semaphores. Each function does the work of the public call of the like name. */
#ifndef HLOCK_SEMAPHORE_H
#define HLOCK_SEMAPHORE_H

#include "lib/shm/owner/owner.h"

int semaphore_create(hlock_owner *handle, const struct name *name, uint32_t permits);
int semaphore_remove(hlock_owner *handle, const struct name *name);
int semaphore_value(hlock_owner *handle, const struct name *name, uint32_t *value);
int semaphore_size(hlock_owner *handle, const struct name *name, uint32_t *size);
int semaphore_resize(hlock_owner *handle, const struct name *name, uint32_t size);
int semaphore_slots(hlock_owner *handle, const struct name *name, uint32_t *slots, size_t count);
int semaphore_post(hlock_owner *handle, const struct name *name, uint32_t permits);
int semaphore_release(struct owner *owner, const struct name *name, uint32_t permits);

/* KIND_LOAN borrows the permits, and KIND_SIGNAL uses them up. */
int semaphore_take(struct owner *owner, const struct name *name, uint32_t permits, int64_t timeout_ns,
                   enum hold_kind kind);

#endif
