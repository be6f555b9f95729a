/* What a Lock or a Semaphore asks for. It has no state of any actor's, so all of them can share it. */
#ifndef PYTHON_TARGET_H
#define PYTHON_TARGET_H

#include "holder.h"

struct target {
    PyObject base;
    hlock_claim claim;
    PyObject *names;         /* a tuple of the bytes that the claim points into; NULL until it is configured */
    PyObject *files;         /* those of its paths that deserve a warning if they are another user's; or NULL */
    PyObject *segment_name;  /* as it was given */
    struct segment *segment; /* chosen at first use, so that it can be made before HLOCK_SEGMENT is set */
    struct actor *actor;     /* a Hold's; otherwise NULL, for whichever is running */
    int64_t timeout_ns;
    bool marks_failure, outlasts_loss;
};

void target_dealloc(PyObject *self);

/* Its methods _set_paths(), _set_permits() and _set_options(), which may be called until its first use. */
PyObject *target_set_paths(PyObject *self, PyObject *arguments);
PyObject *target_set_permits(PyObject *self, PyObject *arguments);
PyObject *target_set_options(PyObject *self, PyObject *arguments);

/* Its method _copy(type, modes): with the same tag, and those modes or, for None, an actor of its own. */
PyObject *target_copy(PyObject *self, PyObject *arguments);

/* For a subclass whose __init__ did not pass its arguments on. */
bool target_configure(struct target *target);

/* Chooses its segment. */
bool target_prepare(struct target *target);

/* Prepares it if need be, and gives the actor on whose behalf it is being used. A borrowed reference. */
struct actor *target_actor(struct target *target);

/* Whether the holder, which may be NULL, has something to release for each path, or the permits. */
bool target_is_taken(const struct target *target, const struct holder *holder);

/* Raises what threading.RLock would, and returns NULL. */
PyObject *target_raise_not_held(const struct target *target, const char *verb);

/* Seconds, or -1 for no limit, checked as threading.RLock does. */
bool timeout_parse(PyObject *seconds, int64_t *timeout_ns);

/* None for no limit. */
PyObject *timeout_in_seconds(int64_t timeout_ns);

#endif
