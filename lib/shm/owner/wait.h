/* Sleeping in a queue. */
#ifndef HLOCK_WAIT_H
#define HLOCK_WAIT_H

#include "lib/shm/owner/request.h"

/*
 * Releases the latch, and waits for an answer to a hold that the request has queued. On 0 the offer has been
 * taken up. On an error the hold is as it was before, and is gone if it held nothing.
 */
int wait_in_queue(struct request *request, struct latch *latch, struct shm_hold *hold);

/* Turns what was offered into what is held, or for a signal, spent. */
void wait_take_up(const struct segment *segment, struct shm_hold *hold);

#endif
