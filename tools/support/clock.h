/* The monotonic clock. */
#ifndef TOOLS_CLOCK_H
#define TOOLS_CLOCK_H

#include <stdint.h>
#include <time.h>

int64_t clock_now(void); /* in nanoseconds */

/* The moment `ns` from now, for calls that take an absolute time. No duration overflows it. */
struct timespec clock_deadline(int64_t ns);

#endif
