/* Taking rights on one node under the latch. The owner holds the intents above it. */
#ifndef HLOCK_SLOW_PATH_H
#define HLOCK_SLOW_PATH_H

#include "lib/shm/owner/request.h"

/* `wants_lease`: take one if possible, even though nobody else is there. */
int slow_path_raise(struct request *request, struct entry *entry, rights_set rights, bool wants_lease);

#endif
