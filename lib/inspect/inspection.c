#include "lib/inspect/inspection.h"

#include "lib/arbiter/arbiter.h"
#include "lib/segment/slot.h"

/* An inspection can keep the latch for milliseconds, and Ctrl-Z in that time would hold everyone up. */
static void put_off_suspension(sigset_t *before)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTSTP);
    sigaddset(&stops, SIGTTIN);
    sigaddset(&stops, SIGTTOU);
    pthread_sigmask(SIG_BLOCK, &stops, before);
}

int inspection_begin(struct inspection *inspection, hlock_segment *segment, int64_t wait_ns)
{
    int error = presence_open(segment, &inspection->presence);
    if (error)
        return error;
    slot_probe_all(segment);
    put_off_suspension(&inspection->signals);
    inspection->latch_error = arbiter_enter(&inspection->latch, segment, &inspection->presence, wait_ns);
    return 0;
}

void inspection_end(struct inspection *inspection)
{
    if (!inspection->latch_error)
        arbiter_leave(&inspection->latch);
    pthread_sigmask(SIG_SETMASK, &inspection->signals, NULL);
    presence_close(inspection->latch.segment, &inspection->presence);
}
