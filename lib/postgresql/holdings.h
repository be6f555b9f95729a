/* What an owner believes that it has, by name: its locks, or its borrowed permits. The server may have more, never
 * less. */
#ifndef HLOCK_HOLDINGS_H
#define HLOCK_HOLDINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct holding {
    struct holding *next;
    uint32_t held;  /* rights, or permits */
    uint32_t asked; /* by the request in progress */
    uint64_t count; /* locks of the path, not yet unlocked */
    bool marked;    /* when it was last granted */
    char name[];
};

struct holdings {
    struct holding **buckets;
    size_t bucket_count, count;
};

struct holding *holdings_find(const struct holdings *holdings, const char *name);

/* Adds an empty one if need be. NULL if there is no memory. */
struct holding *holdings_obtain(struct holdings *holdings, const char *name);

/* Frees it if nothing is held or asked for. */
void holdings_tidy(struct holdings *holdings, struct holding *holding);
void holdings_clear(struct holdings *holdings);

/* The one after `previous`, in no order; the first after NULL. */
struct holding *holdings_next(const struct holdings *holdings, const struct holding *previous);

#endif
