/*
 * What a back end does. Each operation does the work of the public call of the like name. Unless it says otherwise,
 * lib/api has checked the arguments, and that the handle can be used.
 */
#ifndef HLOCK_BACKEND_H
#define HLOCK_BACKEND_H

#include "lib/base/handles.h"

typedef int name_visitor(void *context, const char *name);
typedef int holding_visitor(void *context, const hlock_holding *holding);

struct backend {
    /*
     * Direct operations. They are the fast path, so lib/api has checked only that there is a handle, and the mode,
     * the timeout and the number of permits. The mode may be MODE_UNMARKED_W.
     */
    int (*lock)(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
    int (*convert)(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
    int (*unlock)(hlock_owner *owner, const char *path);
    int (*unlock_all)(hlock_owner *owner);
    int (*key_lock)(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner);
    int (*key_convert)(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner);
    int (*key_unlock)(hlock_key *key, hlock_owner *owner);
    int (*sem_acquire)(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns);
    int (*sem_release)(hlock_owner *owner, const char *name, uint32_t permits);
    int (*cell_get)(hlock_cell *cell, hlock_value *value);

    /* Segments. A name of NULL is the default, and cancellation is off while they open, destroy and list. */
    bool is_remote;                   /* any call may take a round trip */
    bool (*serves)(const char *name); /* whether the name is of its kind; the last back end is not asked */
    int (*shown_name)(const char *name, char **shown); /* what hlock_segment_name() would give, for free() */
    int (*open)(const char *name, const hlock_options *options, hlock_segment **segment);
    void (*release)(hlock_segment *segment); /* one reference */
    int (*destroy)(const char *name, bool forced);
    int (*list)(const char *name, name_visitor *visit, void *context);
    int (*segment_refusal)(const hlock_segment *segment); /* 0, or the error that every call on it gets */
    int (*check)(hlock_segment *segment);
    int (*snapshot_take)(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot);
    int (*status)(hlock_segment *segment, const char *normal_path, hlock_mode mode, const char *parent);

    /* Owners. Opening calls owner_handle_init(), and sets the handle's id and token. */
    int (*owner_open)(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                      hlock_owner **owner);
    void (*owner_close)(hlock_owner *owner, bool abandoned);
    int (*owner_refusal)(const hlock_owner *owner);
    int (*set_job)(hlock_owner *owner, const hlock_job *job);
    int (*fence)(hlock_owner *owner, uint64_t *token);
    int (*list_holdings)(hlock_owner *owner, holding_visitor *visit, void *context);

    /* These two get any owner that is open, usable or not. */
    void (*cancel)(hlock_owner *owner);
    int64_t (*safe_for)(const hlock_owner *owner);

    /* Locks. These check their paths themselves. */
    int (*lock_all)(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns);
    int (*mode_held)(hlock_owner *owner, const char *path);
    int (*mark)(hlock_owner *owner, const char *path);
    int (*repaired)(hlock_owner *owner, const char *path);
    int (*repaired_all)(hlock_owner *owner);

    /* Semaphores and cells. */
    int (*sem_create)(hlock_owner *owner, const struct name *name, uint32_t permits);
    int (*sem_remove)(hlock_owner *owner, const struct name *name);
    int (*sem_value)(hlock_owner *owner, const struct name *name, uint32_t *value);
    int (*sem_size)(hlock_owner *owner, const struct name *name, uint32_t *size);
    int (*sem_resize)(hlock_owner *owner, const struct name *name, uint32_t size);
    int (*sem_wait)(hlock_owner *owner, const struct name *name, uint32_t permits, int64_t timeout_ns);
    int (*sem_post)(hlock_owner *owner, const struct name *name, uint32_t permits);
    int (*sem_slots)(hlock_owner *owner, const struct name *name, uint32_t *slots, size_t count);
    hlock_cell *(*cell_new)(hlock_segment *segment); /* NULL if there is no memory */
    int (*cell_set)(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns);
    int (*cell_update)(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                       int64_t timeout_ns);
    int (*cell_remove)(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns);

    /* A back end whose trace_open() always fails needs neither of the others. */
    int (*trace_open)(hlock_segment *segment, hlock_trace **trace);
    int (*trace_next)(hlock_trace *trace, const hlock_event **event);
    void (*trace_close)(hlock_trace *trace);

    /* The rest may be NULL. */
    int (*tether)(hlock_owner *owner);
    int (*cut_tether)(int tether);
    int (*confirm)(hlock_owner *owner, int64_t timeout_ns);
    int (*on_doubt)(hlock_owner *owner, hlock_doubt_notifier *notify, void *context); /* gets any open owner */
    void (*hide_passwords)(char *text);
    const char *(*usual_folder)(void); /* where a segment would be kept, if it were opened now */
    int (*key_open)(hlock_key *key);   /* sets key->resolved */
    void (*key_close)(hlock_key *key); /* only while its owner is open */
    void (*take_up)(hlock_owner *owner, const char *path); /* the program is about to be told of a polled grant */
};

/* Key operations that go by the key's path, through the owner's entrance. */
int key_lock_by_path(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner);
int key_convert_by_path(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner);
int key_unlock_by_path(hlock_key *key, hlock_owner *owner);

/* Both are in lib/backends.c. The list ends in NULL, and the name may be NULL for the default. */
extern const struct backend *const backends[];
const struct backend *backend_for(const char *name);

#endif
