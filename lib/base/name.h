/* Names: of a node, a semaphore or a cell, in the form that the segment keeps it; of a segment; and of an owner. */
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

/* Of the words, so the last one must be padded with zeroes. What it returns is part of the segment's format. */
static inline uint32_t name_hash(const struct name *name)
{
    uint64_t hash = name->length;
    for (size_t i = 0; i < words_for(name->length); i++)
        hash = hash_mix(hash, name->words[i]); /* NOLINT(clang-analyzer-core.CallAndMessage): all those are set */
    return (uint32_t)hash_mix(hash, 0);
}

static inline void name_set(struct name *name, const char *text, size_t length)
{
    name->length = (uint32_t)length;
    name->words[length / sizeof(uint64_t)] = 0;
    memcpy(name->text, text, length);
    name->hash = name_hash(name);
}

/* The same for the last `length` bytes before `end`, of which at least a word's worth may be read. Sets no text. */
static inline void name_set_from_end(struct name *name, const char *end, size_t length)
{
    size_t whole = length / sizeof(uint64_t);
    size_t odd = length % sizeof(uint64_t);
    name->length = (uint32_t)length;
    for (size_t i = 0; i < whole; i++)
        memcpy(&name->words[i], end - length + i * sizeof(uint64_t), sizeof(uint64_t));
    if (odd) {
        uint64_t last;
        size_t shift = 8 * (sizeof last - odd);
        memcpy(&last, end - sizeof last, sizeof last);
        name->words[whole] = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? last >> shift : last << shift;
    }
    name->hash = name_hash(name);
}

/* Checks the name of a semaphore or a cell, which `noun` says. */
int name_parse(const char *noun, const char *text, struct name *name);

#define SEGMENT_NAME_ROOM (HLOCK_SEGMENT_NAME_MAX + 1)

bool segment_name_is_valid(const char *name);

/* The name that was given, or else $HLOCK_SEGMENT. NULL if neither is there, which means the personal segment. */
const char *segment_name_chosen(const char *given);

/* The segment that each user has by default. */
void segment_name_personal(char name[SEGMENT_NAME_ROOM]);
bool segment_name_is_personal(const char *name);

/* An owner's token is its segment's instance and its own number, in hexadecimal with a dash between. */
void token_write(char token[HLOCK_TOKEN_MAX + 1], uint64_t instance, uint64_t owner);
bool token_parse(const char *token, uint64_t *instance, uint64_t *owner);

#endif
