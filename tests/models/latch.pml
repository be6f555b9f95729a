/*
 * The latch of lib/shm/segment/latch.c: taking it, sleeping on it, taking it from the dead, and delegating to its holder.
 *
 * Each process changes the truth, either under the latch (and then the derived state) or with no latch (and
 * then it leaves a chore). Checked: one living holder at a time; a holder always finds the derived state whole; no
 * sleeper and no delegated work is forgotten.
 *
 * Planted bugs: BUG_STEAL_BLINDLY, BUG_NO_REBUILD, BUG_FORGET_SLEEPERS, BUG_IGNORE_DELEGATION, BUG_FLAG_FIRST,
 * BUG_CLEAR_FLAG_LAST.
 */
#include "death.inc"

byte holder = NOBODY;
bool sleepers, backlog;
bool asleep[N], chore[N];

bool half_written; /* the derived state, in the middle of a change */
bool unreported[N]; /* the truth has changed with no latch, and no holder has looked there since */
bool inside[N];
byte finished;

#define ALIVE_INSIDE(p) (p < N && inside[p % N] && !dead[p])

inline do_chore(p)
{
    if
    :: atomic { chore[p] -> chore[p] = false }; unreported[p] = false
    :: else
    fi
}

inline tidy()
{
#ifndef BUG_CLEAR_FLAG_LAST
    backlog = false;
#endif
    do_chore(0);
    do_chore(1);
    do_chore(N - 1);
#ifdef BUG_CLEAR_FLAG_LAST
    backlog = false
#endif
}

inline leave_chore()
{
#ifdef BUG_FLAG_FIRST
    backlog = true;
    chore[me] = true
#else
    chore[me] = true;
    backlog = true
#endif
}

inline work()
{
    atomic { inside[me] = true; assert(ALIVE_INSIDE(0) + ALIVE_INSIDE(1) + ALIVE_INSIDE(2) == 1 && !half_written) }
    half_written = true;
    atomic { half_written = false; inside[me] = false }
}

inline take_if_free(flag)
{
    atomic {
        taken = holder == NOBODY;
        if
        :: taken -> holder = me; sleepers = flag
        :: else
        fi
    }
    if
    :: taken && backlog -> tidy()
    :: else
    fi
}

inline take_from_the_dead()
{
    atomic {
#ifdef BUG_STEAL_BLINDLY
        taken = true;
#else
        taken = holder == seen;
#endif
        if
        :: taken -> holder = me; sleepers = true
        :: else
        fi
    }
    if
    :: taken ->
#ifndef BUG_NO_REBUILD
        half_written = true;
        half_written = false;
#endif
        tidy()
    :: else
    fi
}

inline nap()
{
    atomic { sleepers = sleepers || holder == seen }
    atomic { asleep[me] = holder == seen && sleepers }
    if
    :: !asleep[me]
    :: TIMER_AFTER_A_DEATH -> asleep[me] = false
    fi
}

#ifdef BUG_FORGET_SLEEPERS
#define AFTER_SLEEPING false
#else
#define AFTER_SLEEPING true
#endif

inline take()
{
    take_if_free(false);
    do
    :: taken -> seen = NOBODY; break
    :: else ->
        seen = holder;
        if
        :: seen == NOBODY -> take_if_free(AFTER_SLEEPING)
        :: seen != NOBODY && dead[seen] -> take_from_the_dead()
        :: else -> nap()
        fi
    od
}

#define WAKEABLE(p) (p < N && asleep[p % N] && !dead[p])

inline release()
{
    do
    :: !taken -> break
    :: else ->
        atomic { must_wake = sleepers; holder = NOBODY; sleepers = false; taken = false }
        atomic {
            if
            :: must_wake && WAKEABLE(0) -> asleep[0] = false
            :: must_wake && WAKEABLE(1) -> asleep[1] = false
            :: must_wake && WAKEABLE(2) -> asleep[N - 1] = false
            :: else
            fi;
            must_wake = false
        }
#ifndef BUG_IGNORE_DELEGATION
        if
        :: backlog -> take_if_free(false)
        :: else
        fi
#endif
    od
}

proctype owner(byte me) provided MAY_RUN
{
    bool taken, must_wake;
    byte seen = NOBODY;
    {
        if
        :: take(); work()
        :: unreported[me] = true; leave_chore(); take_if_free(false)
        fi;
        release();
        atomic { finished++; assert(finished < N || deaths > 0 || !(unreported[0] || unreported[1] || unreported[N - 1])) }
end:    false
    } unless { DYING(taken = false; must_wake = false; seen = NOBODY) }
}

init { start_everyone() }
