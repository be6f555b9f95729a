/* The keeper's own opening of the descriptor's file, by which it learns that the descriptor's last copy is closed.
 */
#ifndef TOOLS_LOCK_PROBE_H
#define TOOLS_LOCK_PROBE_H

#include "hlock.h"

struct probe {
    int descriptor;
    short lock_type; /* of a lock that it can take and that the tag excludes; F_UNLCK if there is none */
};

/*
 * What is wrong with tying locks to this descriptor, to follow "descriptor 9 is"; or NULL. A probe on a pipe or
 * a terminal would keep it open, and whatever is at its other end would never see it close.
 */
const char *probe_objection(int descriptor);

bool probe_open(struct probe *probe, int descriptor); /* false, with errno, on failure */

/* For the tagged descriptor: whether its keeper lives. */
bool probe_is_open(int descriptor, const hlock_tag *tag);

/* Returns once the tag has gone. */
void probe_wait(const struct probe *probe, const hlock_tag *tag);

#endif
