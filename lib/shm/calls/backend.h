/* The shared-memory back end, as lib/api sees it. */
#ifndef HLOCK_SHM_BACKEND_H
#define HLOCK_SHM_BACKEND_H

#include "lib/base/backend.h"

extern const struct backend shm_backend;

#endif
