/* Pinning processes, for the tests and the benchmark. */
#ifndef TESTS_SUPPORT_CORES_H
#define TESTS_SUPPORT_CORES_H

#include <sched.h>
#include <stdbool.h>

/* Pins the caller to one of the cores, counting round them by `index`. False, with errno, if it cannot. */
static inline bool keep_to_core(cpu_set_t cores, long index)
{
    long skip = index % CPU_COUNT(&cores);
    for (size_t core = 0; core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, &cores) && skip-- != 0)
            CPU_CLR(core, &cores);
    return sched_setaffinity(0, sizeof cores, &cores) == 0;
}

#endif
