/* One playing of a scenario. Each needs a process of its own, since it leaves its state behind. */
#ifndef SWEEP_TRIAL_H
#define SWEEP_TRIAL_H

#include "script.h"
#include "tracer.h"

/* What becomes of the victim once it is halted. */
enum ending {
    KILL,           /* at once, so that the survivors find just what it left */
    PROBE_KILL,     /* after others have tried everything, and have let go of what they hold */
    RESUME_QUEUED,  /* it goes on, after a request has joined the queue */
    RESUME_CHANGED, /* it goes on, after everybody has left, their room was reused, and a stranger took its path */
    ENDINGS
};

struct plan {
    struct trace victim, doomed;
};

/* Records plan->doomed, if a step of the scenario dies in the latch. */
void rehearse_doomed(struct plan *plan);

/* Plays the scenario to its end with every result as scripted, and records plan->victim. */
void rehearse_victim(struct plan *plan);

/* Returns false if the victim took another way than in the rehearsal, and so never reached the point. */
bool trial(struct plan *plan, int32_t point, enum ending ending);

#endif
