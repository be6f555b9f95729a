/*
 * One node: the two fast ways in (lib/shm/locking/fast_path.h) against a latch holder that closes them (lib/shm/table/gate.c,
 * lib/shm/locking/slow_path.c), with the dead cleared and marked (lib/shm/arbiter/recovery.c). The modes are R and W.
 *
 * Checked: exclusion; whoever enters after a writer died inside sees the mark; whoever lets go of something that
 * a waiter needs reports it; everyone finishes. The latch is a given here, and a waiter just tries again.
 *
 * Planted bugs: BUG_GATE_LEFT_OPEN, BUG_LEASE_LEFT_OPEN, BUG_SILENT_LEASE, BUG_RELEASE_BEFORE_MARK.
 */
#include "death.inc"

#define NONE 0
#define R 1
#define W 2

/* The node's word. The gate is the strongest mode that it admits. */
byte resident = NOBODY, rights, gate = W;
bool wake;

bool lease_open[N], lease_held[N];
byte hold[N];
bool waiting[N], woken[N], marked;
byte latch = NOBODY;

byte inside[N]; /* the judge's record */

#define ANY(test) (test(0) || test(1) || test(N - 1))
#define WRITING(p) (inside[p] == W && !dead[p])
#define PRESENT(p) (inside[p] != NONE && !dead[p])
#define DIED_WRITING(p) (inside[p] == W && dead[p])
#define HOLDS_W(p) (hold[p] == W)
#define MAY_READ(p) (hold[p] == R || lease_open[p] || lease_held[p])
#define WAITING(p) waiting[p]
#define CONFLICTS(held) (held != NONE && (held == W || mode == W))
#define BLOCKS(p) (CONFLICTS(hold[p]) || (lease_held[p] && mode == W))

inline clear(p)
{
    d_step {
        wrote = hold[p] == W || (resident == p && rights == W);
#ifndef BUG_RELEASE_BEFORE_MARK
        marked = marked || wrote
#endif
    }
    d_step {
        if
        :: resident == p -> resident = NOBODY; rights = NONE
        :: else
        fi;
        hold[p] = NONE; lease_open[p] = false; lease_held[p] = false; waiting[p] = false; woken[p] = false
    }
    d_step { marked = marked || wrote; wrote = false }
}

/* Anyone may find the dead at any time; one whose sleep has timed out is sure to. */
inline take_latch()
{
    atomic { latch == NOBODY || dead[latch] -> latch = me }
    if
    :: dead[0] -> clear(0)
    :: dead[1] -> clear(1)
    :: dead[N - 1] -> clear(N - 1)
    :: !timed_out
    fi
}

inline publish_and_release()
{
    d_step {
        wake = ANY(WAITING);
        gate = (wake || ANY(HOLDS_W) -> NONE : (ANY(MAY_READ) -> R : W))
    }
    latch = NOBODY
}

inline report()
{
    take_latch();
    d_step { woken[0] = waiting[0]; woken[1] = waiting[1]; woken[N - 1] = waiting[N - 1] }
    publish_and_release()
}

inline find_blockers()
{
#ifndef BUG_GATE_LEFT_OPEN
    d_step { gate = NONE; wake = true }
#endif
#ifndef BUG_LEASE_LEFT_OPEN
    lease_open[0] = lease_open[0] && mode == R;
    lease_open[1] = lease_open[1] && mode == R;
    lease_open[N - 1] = lease_open[N - 1] && mode == R;
#endif
    blocked = CONFLICTS(rights);
    blocked = blocked || BLOCKS(0);
    blocked = blocked || BLOCKS(1);
    blocked = blocked || BLOCKS(N - 1)
}

inline slow_path()
{
    do
    :: take_latch();
        find_blockers();
        d_step { waiting[me] = blocked; timed_out = false }
        if
        :: blocked
        :: !blocked -> hold[me] = mode
        :: atomic { !blocked && resident == NOBODY -> resident = me; rights = mode }
        :: atomic { !blocked && mode == R && !ANY(WAITING) -> lease_open[me] = true; lease_held[me] = true }
        fi;
        publish_and_release();
        if
        :: !blocked -> break
        :: atomic { blocked && woken[me] -> woken[me] = false }
        :: blocked && TIMER_AFTER_A_DEATH -> timed_out = true
        fi
    od
}

inline lock()
{
    if
    :: atomic { mode == R && lease_open[me] -> lease_held[me] = true }
    :: atomic { resident == NOBODY && mode <= gate -> resident = me; rights = mode }
    :: !((mode == R && lease_open[me]) || (resident == NOBODY && mode <= gate)) -> slow_path()
    fi
}

inline unlock()
{
    atomic {
        inside[me] = NONE;
        mode = NONE;
        if
        :: lease_held[me] ->
            lease_held[me] = false;
#ifndef BUG_SILENT_LEASE
            must_report = !lease_open[me]
#endif
        :: resident == me -> resident = NOBODY; rights = NONE; must_report = wake
        :: else -> hold[me] = NONE; must_report = true
        fi
    }
    if
    :: must_report -> must_report = false; report()
    :: else
    fi
}

/* The first owner locks twice, so that it can come back to a lease. */
proctype owner(byte me) provided MAY_RUN
{
    byte mode, rounds = (me == 0 -> 2 : 1);
    bool blocked, wrote, must_report, timed_out;
    {
        do
        :: rounds == 0 -> break
        :: atomic { rounds > 0 -> rounds--; if :: mode = R :: mode = W fi }
            lock();
            atomic {
                assert(!ANY(WRITING) && (mode == R || !ANY(PRESENT)));
                assert(marked || !ANY(DIED_WRITING));
                inside[me] = mode
            }
            unlock()
        od;
end:    false
    } unless {
        DYING(mode = 0; rounds = 0; blocked = false; wrote = false; must_report = false; timed_out = false)
    }
}

init { start_everyone() }
