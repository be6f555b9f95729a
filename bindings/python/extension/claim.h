/* What a Lock or a Semaphore asks for. It has no state of any holder's, so all of them can share it. */
#ifndef PYTHON_CLAIM_H
#define PYTHON_CLAIM_H

#include "holder.h"

struct item {
    struct key key;
    const char *text; /* the path, or the semaphore's name */
    hlock_mode mode;
};

struct claim {
    PyObject base;
    PyObject *segment_name;  /* as it was given */
    struct segment *segment; /* chosen at first use, so that a claim can be made before HLOCK_SEGMENT is set */
    int64_t timeout_ns;
    bool is_semaphore;
    uint32_t amount; /* of each item, in one acquire: 1 for a lock */
    uint32_t size;   /* of a semaphore that has to be made; 0 if it must exist */
    size_t count;
    struct item *items;
};

/* It has room for `count` items, and none yet. */
struct claim *claim_new(PyTypeObject *type, size_t count, PyObject *timeout, PyObject *segment_name);
void claim_dealloc(PyObject *self);

/* Takes over the reference to `key`, which may be NULL after a failure. */
bool claim_add(struct claim *claim, PyObject *key, hlock_mode mode);

static inline struct segment *claim_segment(struct claim *claim)
{
    return claim->segment ? claim->segment : (claim->segment = segment_find(claim->segment_name));
}

/* Whether the tenure, which may be NULL, has all that one acquire takes. */
bool claim_is_held(const struct claim *claim, const struct tenure *tenure);

/* Raises what threading.RLock would, and returns NULL. */
PyObject *claim_raise_not_held(const struct claim *claim, const char *verb);

/* Seconds, or -1 for no limit, checked as threading.RLock does. */
bool timeout_parse(PyObject *seconds, int64_t *timeout_ns);

#endif
