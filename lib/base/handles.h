/* The handles of hlock.h, as far as they are the same on every back end. Each back end keeps its own state beside.
 */
#ifndef HLOCK_HANDLES_H
#define HLOCK_HANDLES_H

#include "hlock.h"
#include "lib/base/name.h"

struct backend;

struct hlock_segment {
    const struct backend *backend;
    const char *name;  /* with no password */
    uint64_t instance; /* tells it from every other segment */
    int64_t grace_ns;
    _Atomic uint32_t references;
};

/* How the call in progress is being made. */
enum call_style {
    CALL_BLOCKING,
    CALL_FIRST_TRY, /* it goes before a pollable wait, so it is not counted, and must not itself take long */
    CALL_POLLED     /* on a thread of its own; the program learns of the grant only when it collects it */
};

/* It is the start of a block from malloc(). The back end allocates that, and lib/api frees it. */
struct hlock_owner {
    const struct backend *entrance; /* for direct calls: the back end, or a table that checks the owner first */
    const struct backend *backend;  /* NULL once it is closed */
    hlock_segment *segment;
    uint64_t id;
    size_t keys; /* it outlives its closing until these are closed too */
    atomic_bool cancelled;
    atomic_bool is_known; /* its token or a tether has been given out */
    bool has_blocked;     /* set whenever a call is about to sleep */
    bool resumes;         /* the call in progress has HLOCK_RESUME */

    hlock_wait_notifier *notify;
    void *notify_context;
    int64_t notify_delay_ns;

    enum call_style style;
    struct pending *pending;                 /* see lib/api/pending.h */
    void (*on_blocking)(hlock_owner *owner); /* called, in CALL_POLLED, whenever the call is about to sleep */

    char token[HLOCK_TOKEN_MAX + 1];
};

struct hlock_key {
    hlock_owner *owner;
    void *resolved;           /* the back end's own record of the path, if it keeps one */
    hlock_key *next_to_close; /* once its owner's pending request is over */
    char path[];              /* in normal form */
};

/* It too is the start of a block that the back end allocates, and lib/api frees. */
struct hlock_cell {
    const struct backend *backend;
    hlock_segment *segment;
    struct name name;
};

struct hlock_trace {
    const struct backend *backend;
    uint64_t dropped;
};

/* For a handle that is zeroed. */
static inline void owner_handle_init(hlock_owner *owner, hlock_segment *segment)
{
    owner->entrance = owner->backend = segment->backend;
    owner->segment = segment;
}

static inline void owner_will_block(hlock_owner *owner)
{
    owner->has_blocked = true;
    if (owner->style == CALL_POLLED)
        owner->on_blocking(owner);
}

#endif
