#include "lib/postgresql/holdings.h"

#include "lib/base/hash.h"

#include <stdlib.h>

static size_t bucket_of(const struct holdings *holdings, const char *name)
{
    return (size_t)(hash_bytes(name, strlen(name)) & (holdings->bucket_count - 1));
}

static void insert(const struct holdings *holdings, struct holding *holding)
{
    struct holding **bucket = &holdings->buckets[bucket_of(holdings, holding->name)];
    holding->next = *bucket;
    *bucket = holding;
}

static bool grow(struct holdings *holdings)
{
    struct holdings larger = {.bucket_count = holdings->count ? 2 * holdings->count : 8, .count = holdings->count};
    larger.buckets = calloc(larger.bucket_count, sizeof(struct holding *));
    if (!larger.buckets)
        return false;
    for (struct holding *holding = holdings_next(holdings, NULL), *next; holding; holding = next) {
        next = holdings_next(holdings, holding);
        insert(&larger, holding);
    }
    free(holdings->buckets);
    *holdings = larger;
    return true;
}

struct holding *holdings_find(const struct holdings *holdings, const char *name)
{
    struct holding *holding = holdings->count ? holdings->buckets[bucket_of(holdings, name)] : NULL;
    while (holding && strcmp(holding->name, name) != 0)
        holding = holding->next;
    return holding;
}

struct holding *holdings_obtain(struct holdings *holdings, const char *name)
{
    struct holding *holding = holdings_find(holdings, name);
    if (holding || (holdings->count == holdings->bucket_count && !grow(holdings)))
        return holding;
    size_t size = strlen(name) + 1;
    holding = calloc(1, sizeof *holding + size);
    if (!holding)
        return NULL;
    memcpy(holding->name, name, size);
    insert(holdings, holding);
    holdings->count++;
    return holding;
}

void holdings_tidy(struct holdings *holdings, struct holding *holding)
{
    if (holding->held || holding->asked)
        return;
    struct holding **link = &holdings->buckets[bucket_of(holdings, holding->name)];
    while (*link != holding)
        link = &(*link)->next;
    *link = holding->next;
    holdings->count--;
    free(holding);
}

void holdings_clear(struct holdings *holdings)
{
    for (struct holding *holding = holdings_next(holdings, NULL), *next; holding; holding = next) {
        next = holdings_next(holdings, holding);
        free(holding);
    }
    free(holdings->buckets);
    *holdings = (struct holdings){0};
}

struct holding *holdings_next(const struct holdings *holdings, const struct holding *previous)
{
    if (previous && previous->next)
        return previous->next;
    for (size_t i = previous ? bucket_of(holdings, previous->name) + 1 : 0; i < holdings->bucket_count; i++) {
        if (holdings->buckets[i])
            return holdings->buckets[i];
    }
    return NULL;
}
