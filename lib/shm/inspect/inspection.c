#include "lib/shm/inspect/inspection.h"

#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/segment/slot.h"

/* A few hundred microseconds' worth. */
#define WORK_PER_LATCH 32768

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

static void enter(struct inspection *inspection, struct segment *segment)
{
    inspection->work = 0;
    inspection->latch_error = arbiter_enter(&inspection->latch, segment, 0, inspection->wait_ns);
}

void inspection_begin(struct inspection *inspection, struct segment *segment, int64_t wait_ns)
{
    slot_probe_all(segment);
    put_off_suspension(&inspection->signals);
    inspection->wait_ns = wait_ns;
    enter(inspection, segment);
}

void inspection_pace(struct inspection *inspection, uint32_t work)
{
    inspection->work += work;
    if (inspection->latch_error || inspection->work < WORK_PER_LATCH)
        return;
    arbiter_give_way(&inspection->latch);
    enter(inspection, inspection->latch.segment);
}

void inspection_end(struct inspection *inspection)
{
    if (!inspection->latch_error)
        arbiter_leave(&inspection->latch);
    pthread_sigmask(SIG_SETMASK, &inspection->signals, NULL);
}
