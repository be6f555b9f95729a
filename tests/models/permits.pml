/*
 * Permit leases (lib/shm/named/permits.c, lib/shm/named/loans.h), for a semaphore of one permit. An open lease has a permit
 * set aside, which its owner borrows and returns with no latch. Whoever finds none free closes the leases.
 *
 * Checked: one borrower at a time; nobody waits for a permit that is only set aside, or was returned, or is a dead
 * owner's.
 *
 * Planted bugs: BUG_BLIND_BORROWING, BUG_NO_REVOCATION, BUG_SILENT_RETURN, BUG_DEAD_KEEP_LEASES.
 */
#include "death.inc"

bool open[N], borrowed[N]; /* the two bits of each owner's lease word */
bool counted[N];           /* derived: what the latch's holder last saw of those */
bool waiting[N], lent[N];  /* a loan by way of the queue, which has no lease */
bool inside[N];
byte latch = NOBODY;

#define ANY(test) (test(0) || test(1) || test(N - 1))
#define TAKEN(p) (counted[p] || lent[p])
#define WAITS(p) waiting[p]
#define PRESENT(p) (inside[p] && !dead[p])
#define COUNTS(p) (open[p] || borrowed[p])

hidden byte k;

/* Whoever takes it from the dead counts afresh. */
inline take_latch()
{
    atomic {
        latch == NOBODY || dead[latch];
        if
        :: latch != NOBODY -> d_step { for (k : 0 .. N - 1) { counted[k] = COUNTS(k) } skip }
        :: else
        fi;
        latch = me
    }
}

inline revoke(p)
{
#ifndef BUG_NO_REVOCATION
    open[p] = false;
#endif
    counted[p] = COUNTS(p)
}

inline serve()
{
    atomic {
        if
        :: !ANY(TAKEN) && waiting[0] -> waiting[0] = false; lent[0] = true
        :: !ANY(TAKEN) && waiting[1] -> waiting[1] = false; lent[1] = true
        :: !ANY(TAKEN) && waiting[N - 1] -> waiting[N - 1] = false; lent[N - 1] = true
        :: else
        fi
    }
}

inline clear_the_dead()
{
    d_step {
        for (k : 0 .. N - 1) {
            if
            :: dead[k] ->
                waiting[k] = false;
                lent[k] = false;
#ifndef BUG_DEAD_KEEP_LEASES
                open[k] = false;
                borrowed[k] = false;
#endif
                counted[k] = COUNTS(k)
            :: else
            fi
        }
        skip
    }
}

inline wait_in_queue()
{
    do
    :: lent[me] -> break
    :: atomic { !timer_fired && TIMER_AFTER_A_DEATH -> timer_fired = true }
        take_latch();
        clear_the_dead();
        serve();
        latch = NOBODY
    od
}

inline borrow()
{
    if
#ifdef BUG_BLIND_BORROWING
    :: open[me] -> borrowed[me] = true
#else
    :: atomic { open[me] -> borrowed[me] = true }
#endif
    :: else ->
        take_latch();
        if
        :: ANY(TAKEN) || ANY(WAITS) -> revoke(0); revoke(1); revoke(N - 1)
        :: else
        fi;
        if
        :: ANY(TAKEN) || ANY(WAITS) -> waiting[me] = true; serve(); latch = NOBODY; wait_in_queue()
        :: else -> atomic { open[me] = true; borrowed[me] = true }; counted[me] = true; latch = NOBODY
        fi
    fi
}

inline give_back()
{
    atomic {
        inside[me] = false;
#ifdef BUG_SILENT_RETURN
        must_report = lent[me];
#else
        must_report = !open[me];
#endif
        borrowed[me] = false;
        lent[me] = false
    }
    if
    :: must_report -> must_report = false; take_latch(); counted[me] = COUNTS(me); serve(); latch = NOBODY
    :: else
    fi
}

/* The first owner borrows twice, so that it can use its lease. */
proctype owner(byte me) provided MAY_RUN
{
    byte rounds = (me == 0 -> 2 : 1);
    bool must_report, timer_fired;
    {
        do
        :: rounds == 0 -> break
        :: atomic { rounds > 0 -> rounds-- }
            borrow();
            atomic { assert(!ANY(PRESENT)); inside[me] = true }
            give_back()
        od;
end:    false
    } unless { DYING(rounds = 0; must_report = false; timer_fired = false) }
}

init { start_everyone() }
