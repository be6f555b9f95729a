/* What lies behind a snapshot's public structs. Each of those comes first, so that a pointer to either is one to
 * both. */
#ifndef HLOCK_SNAPSHOT_PARTS_H
#define HLOCK_SNAPSHOT_PARTS_H

#include "hlock.h"
#include "lib/base/arena.h"

struct snapshot_party {
    hlock_party info;
    uint32_t rights;
    uint8_t rank;
    bool let_past;
};

struct snapshot {
    hlock_snapshot info;
    struct arena arena;
};

#endif
