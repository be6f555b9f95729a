#include "lib/base/table.h"

#include "lib/base/hash.h"

#include <stdlib.h>

static struct table_entry **bucket_of(const struct table *table, const char *name)
{
    return &table->buckets[hash_bytes(name, strlen(name)) & (table->bucket_count - 1)];
}

static void insert(const struct table *table, struct table_entry *entry)
{
    struct table_entry **bucket = bucket_of(table, entry->name);
    entry->next = *bucket;
    *bucket = entry;
}

static bool grow(struct table *table)
{
    struct table larger = {.bucket_count = table->count ? 2 * table->count : 8, .count = table->count};
    larger.buckets = calloc(larger.bucket_count, sizeof(struct table_entry *));
    if (!larger.buckets)
        return false;
    for (struct table_entry *entry = table_next(table, NULL), *next; entry; entry = next) {
        next = table_next(table, entry);
        insert(&larger, entry);
    }
    free(table->buckets);
    *table = larger;
    return true;
}

void *table_find(const struct table *table, const char *name)
{
    struct table_entry *entry = table->count ? *bucket_of(table, name) : NULL;
    while (entry && strcmp(entry->name, name) != 0)
        entry = entry->next;
    return entry;
}

bool table_add(struct table *table, struct table_entry *entry)
{
    if (table->count == table->bucket_count && !grow(table))
        return false;
    insert(table, entry);
    table->count++;
    return true;
}

void table_remove(struct table *table, const struct table_entry *entry)
{
    struct table_entry **link = bucket_of(table, entry->name);
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    table->count--;
}

void *table_next(const struct table *table, const struct table_entry *previous)
{
    if (previous && previous->next)
        return previous->next;
    size_t bucket = previous ? (size_t)(bucket_of(table, previous->name) - table->buckets) + 1 : 0;
    while (bucket < table->bucket_count && !table->buckets[bucket])
        bucket++;
    return bucket < table->bucket_count ? table->buckets[bucket] : NULL;
}

void table_clear(struct table *table, void (*dispose)(void *thing))
{
    for (struct table_entry *entry = table_next(table, NULL), *next; entry; entry = next) {
        next = table_next(table, entry);
        dispose(entry);
    }
    free(table->buckets);
    *table = (struct table){0};
}
