/* Saying who is in the way. */
#ifndef HLOCK_EXPLAIN_H
#define HLOCK_EXPLAIN_H

#include "lib/base/wording.h"
#include "lib/shm/arbiter/blocker.h"

/* All that a sentence says of one owner. */
struct owner_card {
    int32_t pid;
    hlock_job job;
    char label[LABEL_ROOM];
};

void explain_read_card(const struct segment *segment, uint32_t slot, struct owner_card *card);

/* "pid 41 (backup) [gone; its command is pid 43]" */
void explain_card(struct sentence *sentence, const struct owner_card *card);

/* "pid 41 (backup), pid 57" */
void explain_owners(struct sentence *sentence, const struct segment *segment, const struct blockers *blockers);

/* ": pid 41 (backup) holds R, pid 57 is waiting for W". To leave out the dead, drop them first. */
void explain_blockers(struct sentence *sentence, const struct segment *segment, const struct blockers *blockers,
                      enum amount_kind kind);

/* The cycle for which a waiter was refused. */
void explain_cycle(struct sentence *sentence, const struct latch *latch, struct shm_hold *refused);

#endif
