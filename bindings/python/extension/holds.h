/* What one owner holds, by name. The library knows it too, but does not tell. */
#ifndef PYTHON_HOLDS_H
#define PYTHON_HOLDS_H

#include "cpython.h"
#include "hlock.h"

/* A normalised path, or a semaphore's name after a '/', with which no such path begins. */
struct key {
    PyObject *bytes;
    size_t hash;
};

struct hold {
    struct hold *next;
    struct key key;
    size_t count; /* locks, or permits */
    hlock_mode mode;
    bool abandoned;
};

enum { FIRST_BUCKET_COUNT = 4 };

struct holds {
    size_t count, bucket_count, spare_count;
    struct hold **buckets;
    struct hold *spares;
    struct hold *first_buckets[FIRST_BUCKET_COUNT];
};

/* For memory that is zeroed. */
void holds_open(struct holds *holds);

/* Forgets them all, and gives back all memory but a spare or two. */
void holds_clear(struct holds *holds);
void holds_close(struct holds *holds);

/* NULL, with no exception, if there is none. */
struct hold *holds_find(const struct holds *holds, struct key key);

/* Makes sure of room before the library is asked, so that a grant can always be recorded. */
bool holds_reserve(struct holds *holds, size_t more);

/* Finds it, or adds it with a count of 0 in reserved room. */
struct hold *holds_obtain(struct holds *holds, struct key key);

/* Lowers the count, and removes the hold at 0. */
void holds_drop(struct holds *holds, struct hold *hold, size_t count);

/* The weakest mode that covers both. The first may be 0, for none. */
hlock_mode mode_union(hlock_mode one, hlock_mode other);

#endif
