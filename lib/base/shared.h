/* Small tools for memory that other processes read and write. */
#ifndef HLOCK_SHARED_H
#define HLOCK_SHARED_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* For hints, for fields ordered by the latch, and for data that a stamp or a release store vouches for. */
#define peek(object) atomic_load_explicit(object, memory_order_relaxed)
#define poke(object, value) atomic_store_explicit(object, value, memory_order_relaxed)

#define likely(condition) __builtin_expect(!!(condition), 1)
#define NEVER_INLINE __attribute__((noinline))
#define ALWAYS_INLINE inline __attribute__((always_inline))

/* Compilers emit the x86 instruction only when told of the processor, though all that are 64-bit accept it. */
static inline void prefetch_for_writing(const void *address)
{
#ifdef __x86_64__
    __asm__("prefetchw %0" : : "m"(*(const char *)address));
#else
    __builtin_prefetch(address, 1);
#endif
}

/* For a counter that has one writer at a time. */
static inline void tally(_Atomic uint64_t *counter, uint64_t amount)
{
    poke(counter, peek(counter) + amount);
}

static inline size_t words_for(size_t bytes)
{
    return (bytes + sizeof(uint64_t) - 1) / sizeof(uint64_t);
}

/* Pads the last word with zeroes. */
static inline void words_store(_Atomic uint64_t *words, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
        uint64_t word = 0;
        if (size - done >= sizeof word)
            memcpy(&word, (const char *)bytes + done, sizeof word);
        else
            memcpy(&word, (const char *)bytes + done, size - done);
        poke(words++, word);
    }
}

/* Writes whole words, so `bytes` needs room for `size` rounded up. */
static inline void words_load(void *bytes, const _Atomic uint64_t *words, size_t size)
{
    for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
        uint64_t word = peek(words++);
        memcpy((char *)bytes + done, &word, sizeof word);
    }
}

#endif
