/* The monotonic clock. */
#ifndef TOOLS_CLOCK_H
#define TOOLS_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)

int64_t clock_now(void); /* in nanoseconds */

/* It runs on while the machine is suspended, as a grace does. */
int64_t clock_since_boot(void);

/* A duration as the system takes it. None overflows a 32-bit time_t. */
struct timespec clock_span(int64_t ns);

#endif
