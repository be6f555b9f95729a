/* Ages, sizes and PIDs for people to read. */
#ifndef TOOLS_FORMAT_H
#define TOOLS_FORMAT_H

#include "hlock.h"

/* Returned by value, so that a call can stand among printf's arguments: format_age(ns).text */
struct formatted {
    char text[24];
};

struct formatted format_age(int64_t ns);      /* 0s, 250us, 1.5ms, 30ms, 1.2s, 2m05s, 3h07m, 2d04h */
struct formatted format_size(uint64_t bytes); /* 512 B, 1.5 KiB, 12.0 MiB */

struct formatted_pids {
    char text[HLOCK_REMAINING_MAX * sizeof ", -2147483648" + sizeof " and 4294967295 more"];
};

/* The processes for which a job's locks are kept, with at most `most` named: 58, 59 and 3 more */
struct formatted_pids format_remaining(const hlock_job *job, uint32_t most);

/* "" for one, else "s". */
const char *format_plural(uint64_t count);

#endif
