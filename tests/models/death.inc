/*
 * Death at any step, for the models of the engine. An owner is `provided (MAY_RUN)`, and lives in
 * `{ ...; end: false } unless { DYING }`. The killer strikes DEATHS times, whenever it likes. It is always able
 * to move until then, so a hang among the living shows only with -DDEATHS=0.
 */
#ifndef N
#define N 3
#endif
#ifndef DEATHS
#define DEATHS 1
#endif
#define NOBODY N

bool dead[N + 1];
byte deaths;

/* A victim leaves before anyone else moves, so that where it died does not multiply the states. */
byte dying = NOBODY;
#define FIRST_OWNER_PID 2
#define MAY_RUN (dying == NOBODY || dying + FIRST_OWNER_PID == _pid)
#define DYING(forget_locals) d_step { dying == me -> dying = NOBODY; forget_locals }

/* A timed sleep ends. It helps only after a death, so that a lost wake-up cannot hide behind it. */
#define TIMER_AFTER_A_DEATH (timeout && deaths > 0)

#define STRIKE(p) d_step { deaths < DEATHS && dying == NOBODY && !dead[p] -> dead[p] = true; dying = p; deaths++ }

proctype killer()
{
end:
    do
    :: STRIKE(0)
    :: STRIKE(1)
    :: STRIKE(N - 1)
    od
}

inline start_everyone()
{
    atomic {
        run killer();
        run owner(0);
        run owner(1);
#if N > 2
        run owner(2)
#endif
    }
}
