/* The thread that tells owners of doubt and loss. It does nothing else, so that nothing else can make it late. */
#ifndef HLOCK_NOTIFIER_H
#define HLOCK_NOTIFIER_H

#include "lib/postgresql/session.h"

/* On return, the owner's earlier notifier is not running. With NULL it cannot fail. */
int notifier_set(struct pg_owner *owner, hlock_doubt_notifier *notify, void *context);

void notifier_stop(struct pg_session *session);

#endif
