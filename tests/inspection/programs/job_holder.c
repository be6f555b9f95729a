/*
 * job_holder PATH gone|alive COMMAND_PID REMAINING
 *
 * Holds W on PATH until it is killed, for a job with that command and with the descendants 101, 102 and so on.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "hlock.h"

enum { FIRST_DESCENDANT = 101 };

int main(int argc, char **argv)
{
    if (argc != 5)
        return 2;
    hlock_job job = {.size = sizeof job,
                     .pid_has_gone = strcmp(argv[2], "gone") == 0,
                     .command_pid = (int32_t)strtol(argv[3], NULL, 10),
                     .remaining_count = (uint32_t)strtol(argv[4], NULL, 10)};
    for (int32_t i = 0; i < HLOCK_REMAINING_MAX; i++)
        job.remaining[i] = FIRST_DESCENDANT + i;

    hlock_segment *segment;
    hlock_owner *owner;
    if (hlock_open(NULL, NULL, &segment) < 0 || hlock_owner_open(segment, "job", &owner) < 0 ||
        hlock_owner_set_job(owner, &job) < 0 || hlock_lock(owner, argv[1], HLOCK_W, HLOCK_FOREVER) < 0) {
        fprintf(stderr, "%s\n", hlock_errmsg());
        return 1;
    }
    for (;;)
        pause();
}
