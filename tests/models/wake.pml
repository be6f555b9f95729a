/*
 * Sleeping and waking for one W lock (lib/shm/owner/wait.c, lib/shm/arbiter/queue.c): the offer and its taking up, withdrawing with no
 * latch, posts made after the latch is released, and the nudge by which `batch` lets a running process pass.
 *
 * Checked: exclusion; a waiter that dies before it takes up its offer leaves no mark; no wake-up is lost among
 * the living; and after a death, one timed sleep for each waiter puts things right. Allowing no more also stands
 * for the fact that every timer fires: weak fairness would let one waiter's fire for ever and another's never.
 *
 * Planted bugs: BUG_BLIND_WITHDRAWAL, BUG_MARK_OFFERS, BUG_STAY_NUDGED, BUG_SILENT_WITHDRAWAL, BUG_SLEEP_FOR_EVER.
 */
#include "death.inc"

mtype = { IDLE, WAITING, OFFERED, HELD };
mtype state[N] = IDLE;
byte place[N]; /* in the queue, from 1; derived, and 0 if it is not there */
byte resident = NOBODY, nudged = NOBODY, latch = NOBODY;
bool gate_open = true, wake, posted[N + 1];
bool inside[N], has_had_it[N];

#define ANY(test) (test(0) || test(1) || test(N - 1))
#define HOLDS(p) (state[p] == OFFERED || state[p] == HELD)
#define PRESENT(p) (inside[p] && !dead[p])
#define HEAD (place[0] == 1 -> 0 : (place[1] == 1 -> 1 : (place[N - 1] == 1 -> N - 1 : NOBODY)))
#define QUEUE_LENGTH ((place[0] > 0) + (place[1] > 0) + (N > 2 && place[N - 1] > 0))
#define IS_FREE (resident == NOBODY && !ANY(HOLDS))

#ifdef BUG_MARK_OFFERS
#define LEAVES_MARK(p) (HOLDS(p) || resident == p)
#else
#define LEAVES_MARK(p) (state[p] == HELD || resident == p)
#endif

hidden byte h, k;

/* Takes those that no longer wait out of the queue. */
inline refresh()
{
    d_step {
        for (h : 0 .. N - 1) {
            if
            :: place[h] > 0 && state[h] != WAITING ->
                for (k : 0 .. N - 1) { place[k] = place[k] - (place[k] > place[h]) }
                place[h] = 0;
                nudged = (nudged == h -> NOBODY : nudged)
            :: else
            fi
        }
        skip
    }
}

inline clear_the_dead()
{
    d_step {
        for (h : 0 .. N - 1) {
            if
            :: dead[h] ->
                assert(!LEAVES_MARK(h) || has_had_it[h]);
                state[h] = IDLE;
                resident = (resident == h -> NOBODY : resident)
            :: else
            fi
        }
        skip
    }
}

inline take_latch()
{
    atomic { latch == NOBODY || dead[latch] -> latch = me }
    d_step { gate_open = false; wake = true }
}

inline offer_to_head()
{
    do
    :: atomic {
            IS_FREE && HEAD != NOBODY ->
            if
            :: state[HEAD] == WAITING -> state[HEAD] = OFFERED; to_wake = (HEAD == me -> NOBODY : HEAD)
            :: else
            fi
        }
        refresh()
    :: !(IS_FREE && HEAD != NOBODY) -> break
    od
}

/* Whether the head is still patient is left to chance. */
inline publish_and_release()
{
    atomic {
        if
        :: HEAD == NOBODY -> gate_open = !ANY(HOLDS); wake = false
        :: HEAD != NOBODY -> gate_open = false; wake = true
        :: HEAD != NOBODY && !ANY(HOLDS) -> gate_open = true; wake = nudged != HEAD
        fi
    }
    latch = NOBODY;
    d_step { posted[to_wake] = to_wake != NOBODY; to_wake = NOBODY }
}

inline report()
{
    take_latch();
    refresh();
    if
    :: atomic { IS_FREE && HEAD != NOBODY -> to_wake = (nudged == HEAD -> NOBODY : HEAD); nudged = HEAD }
    :: true -> offer_to_head()
    fi;
    publish_and_release()
}

inline look_again()
{
    take_latch();
    refresh();
#ifndef BUG_STAY_NUDGED
    nudged = NOBODY;
#endif
    offer_to_head();
    publish_and_release()
}

inline withdraw()
{
    atomic {
#ifdef BUG_BLIND_WITHDRAWAL
        gave_up = true;
#else
        gave_up = state[me] == WAITING;
        state[me] = (gave_up -> IDLE : state[me])
#endif
    }
#ifndef BUG_SILENT_WITHDRAWAL
    report()
#endif
}

inline wait_in_queue()
{
    do
    :: atomic { !gave_up && state[me] == OFFERED -> state[me] = HELD; has_had_it[me] = true }; break
    :: gave_up -> break
    :: !gave_up && state[me] == WAITING ->
        if
        :: atomic { posted[me] -> posted[me] = false }
#ifndef BUG_SLEEP_FOR_EVER
        :: atomic { !timer_fired && TIMER_AFTER_A_DEATH -> timer_fired = true }
            atomic { latch == NOBODY || dead[latch] -> clear_the_dead() }
#endif
        :: me == 1 -> withdraw()
        fi;
        if
        :: !gave_up && state[me] == WAITING -> look_again()
        :: else
        fi
    od
}

inline lock()
{
    if
    :: atomic { gate_open && resident == NOBODY -> resident = me; has_had_it[me] = true }
    :: !(gate_open && resident == NOBODY) ->
        take_latch();
        atomic {
            if
            :: IS_FREE && HEAD == NOBODY -> resident = me; has_had_it[me] = true
            :: else -> state[me] = WAITING; place[me] = QUEUE_LENGTH + 1
            fi
        }
        publish_and_release();
        if
        :: resident != me -> wait_in_queue()
        :: else
        fi
    fi
}

inline unlock()
{
    atomic {
        inside[me] = false;
        has_had_it[me] = false;
        must_report = resident != me || wake;
        resident = (resident == me -> NOBODY : resident);
        state[me] = IDLE
    }
    if
    :: must_report -> must_report = false; report()
    :: else
    fi
}

/* The first owner locks twice, so that it can pass a sleeper. The second may time out at any moment. */
proctype owner(byte me) provided MAY_RUN
{
    byte to_wake = NOBODY, rounds = (me == 0 -> 2 : 1);
    bool gave_up, must_report, timer_fired;
    {
        do
        :: rounds == 0 -> break
        :: atomic { rounds > 0 -> rounds-- }
            lock();
            if
            :: gave_up
            :: atomic { !gave_up -> assert(!ANY(PRESENT)); inside[me] = true }; unlock()
            fi
        od;
end:    false
    } unless {
        DYING(to_wake = NOBODY; rounds = 0; gave_up = false; must_report = false; timer_fired = false)
    }
}

init { start_everyone() }
