/* Ages and sizes for people to read. */
#ifndef TOOLS_FORMAT_H
#define TOOLS_FORMAT_H

#include <stdint.h>

/* Returned by value, so that a call can stand among printf's arguments: format_age(ns).text */
struct formatted {
    char text[24];
};

struct formatted format_age(int64_t ns);      /* 0s, 250us, 1.5ms, 30ms, 1.2s, 2m05s, 3h07m, 2d04h */
struct formatted format_size(uint64_t bytes); /* 512 B, 1.5 KiB, 12.0 MiB */

/* "" for one, else "s". */
const char *format_plural(uint64_t count);

#endif
