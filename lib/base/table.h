/* A hash table of things that have names, in private memory. All zeroes is an empty one. */
#ifndef HLOCK_BASE_TABLE_H
#define HLOCK_BASE_TABLE_H

#include <stdbool.h>
#include <stddef.h>

/* The first member of each thing, which the table's user allocates and frees. */
struct table_entry {
    struct table_entry *next;
    const char *name;
};

struct table {
    struct table_entry **buckets;
    size_t bucket_count, count;
};

/* NULL if there is none. */
void *table_find(const struct table *table, const char *name);

/* Its name must be set, and new. False if there is no memory. */
bool table_add(struct table *table, struct table_entry *entry);
void table_remove(struct table *table, const struct table_entry *entry);

/* The one after `previous`, in no order; the first after NULL. */
void *table_next(const struct table *table, const struct table_entry *previous);

/* Passes each thing to `dispose`, and leaves the table empty. */
void table_clear(struct table *table, void (*dispose)(void *thing));

#endif
