/*
 * The guard of lib/shm/owner/guard.c: taking the post, handing it on, and being woken while asleep on inotify.
 *
 * The world answers some of the sleepers, and one holder dies. Checked, once nothing more can happen: whoever was
 * answered has left; and if anyone still sleeps, the holder's death has been noticed and a living guard is
 * watching. A timed sleep helps only after a sleeper has died, and then once for each.
 *
 * Planted bugs: BUG_POST_ONLY, BUG_NO_FIRST_PATROL, BUG_ONLY_GUARDS_HAND_OVER, BUG_TRUST_THE_DEAD.
 */
#include "death.inc"

mtype = { UNGUARDED, GUARDED, ON_GUARD };
mtype sleep[N] = UNGUARDED;
byte guard = NOBODY;
bool answered[N], posted[N], left[N], timer_fired[N];
bool watching[N], event[N], closed[N]; /* each sleeper's inotify instance, and what is queued there */
bool unnoticed;                        /* a holder has died, and no patrol has been made since */

#define ANY(test) (test(0) || test(1) || test(N - 1))
#define REMAINS(p) (!left[p] && !dead[p])
#define OVERSLEPT(p) (REMAINS(p) && answered[p])
#define HAS_A_TIMER(p) (REMAINS(p) && deaths > 0 && !timer_fired[p])
#define RELIES(p) (sleep[p] == GUARDED)
#define IS_WATCHING(p) (REMAINS(p) && watching[p])

#ifdef BUG_TRUST_THE_DEAD
#define ON_DUTY(p) (p != NOBODY)
#else
#define ON_DUTY(p) (p != NOBODY && !dead[p])
#endif

hidden byte k;

inline raise_event(is_a_close)
{
    d_step {
        for (k : 0 .. N - 1) {
            event[k] = event[k] || watching[k];
            closed[k] = closed[k] || watching[k] && is_a_close
        }
        skip
    }
}

inline wake(p)
{
    posted[p] = true;
#ifndef BUG_POST_ONLY
    if
    :: sleep[p] == ON_GUARD -> raise_event(false)
    :: else
    fi
#endif
}

inline step_down()
{
    sleep[me] = UNGUARDED;
    guard = (guard == me -> NOBODY : guard);
    d_step { watching[me] = false; event[me] = false; closed[me] = false; patrol_is_due = false }
}

/* The last sleeper waits for what the first holds, and so deposes it. */
inline renew()
{
    if
    :: sleep[me] == ON_GUARD && guard != me -> step_down()
    :: else
    fi;
    sleep[me] = (sleep[me] == UNGUARDED -> GUARDED : sleep[me]);
    seen = guard;
    if
    :: sleep[me] == GUARDED && (!ON_DUTY(seen) || me == N - 1 && seen == 0) ->
        if
        :: atomic { guard == seen -> guard = me }
            watching[me] = true;
            sleep[me] = ON_GUARD;
#ifndef BUG_NO_FIRST_PATROL
            patrol_is_due = true
#endif
        :: else
        fi
    :: else
    fi;
    seen = NOBODY
}

inline sleep_on_guard()
{
    do
    :: atomic { posted[me] -> posted[me] = false }; break
    :: !posted[me] ->
        if
        :: atomic { patrol_is_due -> patrol_is_due = false; unnoticed = false }
        :: else ->
end_on_guard:
            if
            :: atomic { event[me] -> patrol_is_due = closed[me]; event[me] = false; closed[me] = false }
            :: atomic { !timer_fired[me] && TIMER_AFTER_A_DEATH -> timer_fired[me] = true }; break
            fi
        fi
    od
}

inline sleep_on_semaphore()
{
    if
    :: atomic { posted[me] -> posted[me] = false }
    :: atomic { !timer_fired[me] && TIMER_AFTER_A_DEATH -> timer_fired[me] = true }
    fi
}

inline find_successor()
{
    if
    :: guard == NOBODY ->
        if
        :: RELIES(0) -> seen = 0
        :: RELIES(1) -> seen = 1
        :: RELIES(N - 1) -> seen = N - 1
        :: else
        fi
    :: else
    fi;
    if
    :: seen != NOBODY -> wake(seen); seen = NOBODY
    :: else
    fi
}

inline leave()
{
    if
    :: sleep[me] == ON_GUARD -> step_down(); find_successor()
    :: else ->
        sleep[me] = UNGUARDED;
#ifndef BUG_ONLY_GUARDS_HAND_OVER
        find_successor()
#endif
    fi
}

proctype owner(byte me) provided MAY_RUN
{
    byte seen = NOBODY;
    bool patrol_is_due;
    {
        do
        :: answered[me] -> break
        :: else ->
            renew();
            if
            :: sleep[me] == ON_GUARD -> sleep_on_guard()
            :: else ->
end_guarded:    sleep_on_semaphore()
            fi
        od;
        leave();
        left[me] = true;
end:    false
    } unless { DYING(seen = NOBODY; patrol_is_due = false) }
}

init {
    start_everyone();
    answered[0] = true;
    wake(0);
    atomic { unnoticed = true; raise_event(true) }
    if
    :: answered[1] = true; wake(1)
    :: skip
    fi;
end:
    timeout && !ANY(HAS_A_TIMER);
    assert(!ANY(OVERSLEPT) && (!ANY(REMAINS) || !unnoticed && ANY(IS_WATCHING)))
}
