/* The thread that tells owners of doubt and loss. It does nothing else, so that nothing else can make it late. */
#ifndef HLOCK_HERALD_H
#define HLOCK_HERALD_H

#include "lib/postgresql/session.h"

/* On return, the owner's earlier notifier is not running. With NULL it cannot fail. */
int herald_set_notifier(struct pg_owner *owner, hlock_doubt_notifier *notify, void *context);

void herald_stop(struct pg_session *session);

#endif
