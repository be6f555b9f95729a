/* The methods that Lock and Semaphore share: acquire, release, `with` and `async with`. */
#ifndef PYTHON_PROTOCOL_H
#define PYTHON_PROTOCOL_H

#include "target.h"

/* Their base class. */
extern PyTypeObject *target_type;

/* Tries for paths in shared memory with no operation. False, with no exception, if it takes one after all. */
bool protocol_take_at_once(struct target *target, struct actor *actor);

/*
 * The pinned holder of the actor that is using the target, with its handle free for a call. Raises unless that has
 * something to release. `verb` is for the message.
 */
struct holder *protocol_pin_held(struct target *target, const char *verb);

/* For a question that takes no round trip. The holder may be NULL. */
bool protocol_holder(struct target *target, struct holder **holder);

#endif
