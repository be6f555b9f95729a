/* The hash of names and checksums. What it returns is part of the segment's format. */
#ifndef HLOCK_HASH_H
#define HLOCK_HASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t hash_mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ (hash >> 32);
}

static inline uint64_t hash_bytes(const void *data, size_t size)
{
    const unsigned char *bytes = data;
    uint64_t hash = size;
    uint64_t word = 0;
    if (size < sizeof word) {
        for (size_t i = 0; i < size; i++)
            word = word << 8 | bytes[i];
    } else {
        for (size_t done = 0; done + sizeof word < size; done += sizeof word) {
            memcpy(&word, bytes + done, sizeof word);
            hash = hash_mix(hash, word);
        }
        memcpy(&word, bytes + size - sizeof word, sizeof word);
    }
    return hash_mix(hash_mix(hash, word), size);
}

#endif
