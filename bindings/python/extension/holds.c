#include "holds.h"

enum { SPARES_KEPT = 2 };

void holds_open(struct holds *holds)
{
    holds->buckets = holds->first_buckets;
    holds->bucket_count = FIRST_BUCKET_COUNT;
}

static void free_spares(struct holds *holds, size_t kept)
{
    for (; holds->spare_count > kept; holds->spare_count--) {
        struct hold *spare = holds->spares;
        holds->spares = spare->next;
        free(spare);
    }
}

static void add_spare(struct holds *holds, struct hold *hold)
{
    hold->next = holds->spares;
    holds->spares = hold;
    holds->spare_count++;
}

static void remove_at(struct holds *holds, struct hold **link)
{
    struct hold *hold = *link;
    *link = hold->next;
    holds->count--;
    Py_DECREF(hold->key.bytes);
    add_spare(holds, hold);
}

void holds_clear(struct holds *holds)
{
    for (size_t i = 0; holds->count; i++) {
        while (holds->buckets[i])
            remove_at(holds, &holds->buckets[i]);
    }
    free_spares(holds, SPARES_KEPT);
    if (holds->buckets != holds->first_buckets) {
        free(holds->buckets);
        holds_open(holds);
    }
}

void holds_close(struct holds *holds)
{
    holds_clear(holds);
    free_spares(holds, 0);
}

static struct hold **bucket_of(const struct holds *holds, struct key key)
{
    return &holds->buckets[key.hash & (holds->bucket_count - 1)];
}

static bool keys_are_equal(struct key one, struct key other)
{
    return one.bytes == other.bytes ||
           (one.hash == other.hash && strcmp(PyBytes_AsString(one.bytes), PyBytes_AsString(other.bytes)) == 0);
}

struct hold *holds_find(const struct holds *holds, struct key key)
{
    struct hold *hold = *bucket_of(holds, key);
    while (hold && !keys_are_equal(hold->key, key))
        hold = hold->next;
    return hold;
}

static void insert(struct holds *holds, struct hold *hold)
{
    struct hold **bucket = bucket_of(holds, hold->key);
    hold->next = *bucket;
    *bucket = hold;
}

/* Without the memory, the chains just get longer. */
static void grow(struct holds *holds)
{
    struct hold **old = holds->buckets;
    size_t old_count = holds->bucket_count;
    struct hold **grown = calloc(4 * old_count, sizeof(struct hold *));
    if (!grown)
        return;
    holds->buckets = grown;
    holds->bucket_count *= 4;
    for (size_t i = 0; i < old_count; i++) {
        for (struct hold *hold; (hold = old[i]);) {
            old[i] = hold->next;
            insert(holds, hold);
        }
    }
    if (old != holds->first_buckets)
        free(old);
}

bool holds_reserve(struct holds *holds, size_t more)
{
    while (holds->spare_count < more) {
        struct hold *spare = malloc(sizeof *spare);
        if (!spare)
            return PyErr_NoMemory();
        add_spare(holds, spare);
    }
    return true;
}

struct hold *holds_obtain(struct holds *holds, struct key key)
{
    struct hold *hold = holds_find(holds, key);
    if (hold)
        return hold;
    if (++holds->count > holds->bucket_count)
        grow(holds);
    hold = holds->spares;
    holds->spares = hold->next;
    holds->spare_count--;
    *hold = (struct hold){.key = key};
    Py_INCREF(key.bytes);
    insert(holds, hold);
    return hold;
}

void holds_drop(struct holds *holds, struct hold *hold, size_t count)
{
    hold->count -= count;
    if (hold->count)
        return;
    struct hold **link = bucket_of(holds, hold->key);
    while (*link != hold)
        link = &(*link)->next;
    remove_at(holds, link);
}

hlock_mode mode_union(hlock_mode one, hlock_mode other)
{
    hlock_mode weaker = one < other ? one : other;
    hlock_mode stronger = one < other ? other : one;
    return weaker == HLOCK_IW && (stronger == HLOCK_R || stronger == HLOCK_U) ? HLOCK_RIW : stronger;
}
