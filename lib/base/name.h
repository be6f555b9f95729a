/* The name of a node, a semaphore or a cell, in the form that the segment keeps it. */
#ifndef HLOCK_NAME_H
#define HLOCK_NAME_H

#include "hlock.h"
#include "lib/base/hash.h"
#include "lib/base/shared.h"
#include "shm_layout/node.h"

#define NAME_ROOM (NAME_WORDS * sizeof(uint64_t))

struct name {
    uint32_t hash;
    uint32_t length;
    union {
        uint64_t words[NAME_WORDS];
        char text[NAME_ROOM];
    };
};

static inline void name_set(struct name *name, const char *text, size_t length)
{
    name->hash = (uint32_t)hash_bytes(text, length);
    name->length = (uint32_t)length;
    name->words[length / sizeof(uint64_t)] = 0;
    memcpy(name->text, text, length);
}

static inline bool name_matches(const struct shm_name *shared, const struct name *name)
{
    if (peek(&shared->hash) != name->hash || peek(&shared->length) != name->length)
        return false;
    for (size_t i = 0; i < words_for(name->length); i++) {
        if (peek(&shared->words[i]) != name->words[i])
            return false;
    }
    return true;
}

/* Call it only after changing the stamp that vouched for the old name. */
static inline void name_store(struct shm_name *shared, const struct name *name)
{
    poke(&shared->hash, name->hash);
    poke(&shared->length, name->length);
    for (size_t i = 0; i < words_for(name->length); i++)
        poke(&shared->words[i], name->words[i]);
}

/* False if what is there is no name. */
static inline bool name_load(struct name *name, const struct shm_name *shared)
{
    uint32_t length = peek(&shared->length);
    name->hash = peek(&shared->hash);
    name->length = length <= HLOCK_NAME_MAX ? length : 0;
    words_load(name->text, shared->words, name->length);
    name->text[name->length] = '\0';
    return name->length && name->hash == (uint32_t)hash_bytes(name->text, name->length);
}

#endif
