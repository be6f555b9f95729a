/* The PostgreSQL back end, as lib/api sees it. docs/internals/postgresql-design.md says how it works. */
#ifndef HLOCK_POSTGRESQL_H
#define HLOCK_POSTGRESQL_H

#include "lib/base/backend.h"

extern const struct backend postgresql_backend;

#endif
