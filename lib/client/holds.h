/*
 * What a holder has taken and not released. The segment has one mode for each owner and path, whereas nested guards
 * each have a mode of their own, so those are kept here. It stays true to the program after the locks are lost.
 */
#ifndef HLOCK_HOLDS_H
#define HLOCK_HOLDS_H

#include "lib/base/mode.h"
#include "lib/base/table.h"

struct flock_file;

/* One taking of a path. Each stands for one count of the owner's lock. */
struct hold {
    uint64_t tag;
    struct flock_file *file; /* or NULL */
    hlock_mode mode;         /* it may be MODE_UNMARKED_W */
    bool is_picked;          /* by the release in progress */
};

/* The holds on one path, oldest first; or the permits of one semaphore. An empty one is kept for a while. */
struct held {
    struct table_entry entry;
    size_t count, reserved, room;
    struct hold *holds;
    struct hold first;
    hlock_key *key;     /* or NULL: for a path that is taken again and again. Its owner may have been closed */
    unsigned repeats;   /* since it last got a key */
    rights_set surplus; /* of holds that have ended without weakening the lock */
    bool abandoned;
    char name[];
};

/* All zeroes is empty. */
struct holds {
    struct table paths, permits;
    struct held *recent;   /* the last path that was looked up */
    size_t count;          /* of the paths and semaphores that are not empty */
    struct holds *earlier; /* those from before a fork */
};

/* For a path in any spelling. NULL, or an empty one, if nothing is held there. */
struct held *holds_find(struct holds *holds, const char *path);

/* Frees empty records, if there are many. None may be reserved. */
void holds_tidy(struct holds *holds);

/*
 * Find or make a record, so that a grant can always be noted. The first makes room for one more hold, and the
 * caller then either adds that, or lowers `reserved`.
 */
int holds_reserve(struct holds *holds, const char *path, struct held **held);
int holds_reserve_permits(struct holds *holds, const char *semaphore, struct held **held);

void holds_add(struct holds *holds, struct held *held, struct hold hold);
void holds_remove(struct holds *holds, struct held *held, const struct hold *hold);
void holds_count_permits(struct holds *holds, struct held *held, int64_t change);

/* The hold that a claim picks for one of its requests, among those not yet picked; or NULL. `held` may be NULL. */
struct hold *held_pick(const struct held *held, const hlock_claim *claim, const hlock_request *request);

/* The union of the holds but one, which may be NULL. */
rights_set held_rights(const struct held *held, const struct hold *except);

/* The mode to ask the back end for, to have these rights and no more. */
hlock_mode mode_for(rights_set rights);

/* The mode that the lock has, as the back end is told it. There must be a hold. */
hlock_mode held_mode(const struct held *held);

/* Moves them all to `earlier`. */
void holds_disown(struct holds *holds);

/* Frees those from before a fork once they have all been released. */
void holds_drop_empty_generations(struct holds *holds);
void holds_free(struct holds *holds);

#endif
