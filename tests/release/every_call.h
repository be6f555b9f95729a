/*
 * For each release's every_call.c, which is built on that release's header. Whatever it allocates for the library
 * ends at a guard page, so a library that takes a struct to be larger is caught at once.
 */
#ifndef EVERY_CALL_H
#define EVERY_CALL_H

#include <hlock.h>

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MILLISECOND INT64_C(1000000)

#define EXPECT(truth) expect(truth, #truth, __LINE__)
#define GUARDED(type, count) ((type *)guarded(sizeof(type) * (count)))

static inline void expect(bool truth, const char *text, int line)
{
    if (!truth) {
        fprintf(stderr, "line %d: not %s; the last failure was: %s\n", line, text, hlock_errmsg());
        exit(1);
    }
}

static inline bool same(const char *text, const char *expected)
{
    return text && strcmp(text, expected) == 0;
}

static inline void *guarded(size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(size <= page && pages != MAP_FAILED && mprotect(pages + page, page, PROT_NONE) == 0);
    return pages + page - size;
}

#endif
