/* What an owner believes that it has, by name: locks, or borrowed permits. The server may have more, never less. */
#ifndef HLOCK_HOLDINGS_H
#define HLOCK_HOLDINGS_H

#include "lib/base/table.h"

#include <stdint.h>

struct holding {
    struct table_entry entry;
    uint32_t held;  /* rights, or permits */
    uint32_t asked; /* by the request in progress */
    uint64_t count; /* locks of the path, not yet unlocked */
    bool marked;    /* when it was last granted */
    char name[];
};

/* Finds it, or adds an empty one. NULL if there is no memory. */
struct holding *holdings_obtain(struct table *holdings, const char *name);

/* Frees it if nothing is held or asked for. */
void holdings_tidy(struct table *holdings, struct holding *holding);

bool holdings_any_held(const struct table *holdings);

/* The one after `previous`, in no order; the first after NULL. */
static inline struct holding *holdings_next(const struct table *holdings, const struct holding *previous)
{
    return table_next(holdings, (const struct table_entry *)previous);
}

#endif
