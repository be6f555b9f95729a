/* The trace buffer: a ring that writers overwrite without waiting for anyone. */
#ifndef SHM_EVENT_H
#define SHM_EVENT_H

#include "header.h"

#define EVENTS 4096

struct shm_event_body {
    int64_t time_ns;
    uint64_t owner_id;
    int32_t pid;
    uint32_t path_hash;
    uint8_t kind; /* hlock_event_kind */
    uint8_t mode; /* hlock_mode */
    uint8_t path_is_cut;
    uint8_t unused[5];
    char label[64];
    char path[272];
};

#define EVENT_WORDS (sizeof(struct shm_event_body) / sizeof(uint64_t))

/* A writer that was stopped for a whole lap may scribble on a newer event; the checksum gives that away. */
struct shm_event {
    alignas(CACHE_LINE) _Atomic uint64_t number; /* counted from 1, and stored last */
    _Atomic uint64_t checksum;
    _Atomic uint64_t words[EVENT_WORDS];
};

static_assert(sizeof(struct shm_event) == 384, "layout");

#endif
