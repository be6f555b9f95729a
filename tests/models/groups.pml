/*
 * intent (UPGRADERS=0), upgrade (1) and upgrade2 (2), as repaired in tools/commands/experiment/algorithms/algorithm_groups.c.
 * PROCESSES processes each make one request on one lock, in any mode.
 *
 * Checked: exclusion, no deadlock, a free group whenever one is needed, and no semaphore released twice.
 * Left out: fairness, death, and memory orders weaker than sequential consistency.
 * -DPLANT_EAGER_UPGRADE lets an upgrader write without waiting for its group to leave.
 */
#include "classic.inc"

#ifndef UPGRADERS
#define UPGRADERS 2
#endif
#ifndef PROCESSES
#define PROCESSES 3
#endif
#define GROUPS (2 + UPGRADERS)

byte pu = 1, u = UPGRADERS, up = 0, pw = 1, w = 1, rc[GROUPS] = 1;
byte primary, count[GROUPS], type[GROUPS] = IR;

#define nth(i) ((primary + i) % GROUPS)
#define may_join(t) (mode == IR || (mode == R && t != IW) || (mode == IW && (t == IR || t == IW)))

/* One step, since it only reads, and whoever writes these variables holds pw or is of the group that does. */
inline choose_group()
{
    d_step {
        do
        :: g < GROUPS && !(count[nth(g)] > 0 && may_join(type[nth(g)])) -> g++
        :: else -> break
        od;
        if
        :: g == GROUPS ->
            g = 0;
            do
            :: g < GROUPS && count[nth(g)] > 0 -> g++
            :: else -> break
            od
        :: else
        fi;
        assert(g < GROUPS);
        g = nth(g)
    }
}

inline join_group()
{
    P(pw);
    choose_group();
    type[g] = (type[g] == IR -> mode : type[g]);
    count[g]++;
    if
    :: count[g] == 1 -> P(rc[g]); V(pw); P(w); P(pw)
    :: else -> V(pw); P(rc[g])
    fi;
    V(rc[g])
}

inline close_group()
{
    type[g] = IR;
    primary = (primary + 1) % GROUPS;
    d_step { assert(pw == 0); V(pw) };
    d_step { assert(w == 0); V(w) }
}

inline leave_group()
{
    P(rc[g]);
    count[g]--;
    if
    :: count[g] == 0 ->
        if
        :: type[g] == U -> V(up)
        :: else -> close_group()
        fi
    :: else
    fi;
    V(rc[g])
}

inline await_group_leaving()
{
    P(rc[g]);
    count[g]--;
    alone = (count[g] == 0);
    V(rc[g]);
#ifndef PLANT_EAGER_UPGRADE
    if
    :: !alone -> P(up)
    :: else
    fi
#endif
}

active [PROCESSES] proctype request()
{
    byte mode, g;
    bool alone;

    if
    :: mode = IR
    :: mode = IW
    :: mode = R
    :: mode = W
#if UPGRADERS > 0
    :: mode = U
#endif
    fi;

#if UPGRADERS > 0
    P(pu);
    if
    :: mode == U -> P(u)
    :: else
    fi;
    V(pu);
#endif

    if
    :: mode == W ->
        P(pw); V(pw); P(w);
        enter(W); leave(W);
        V(w)
    :: mode == U ->
        join_group();
        enter(U);
        await_group_leaving();
        atomic { leave(U); enter(W) };
        leave(W);
        close_group();
        V(u)
    :: else ->
        join_group();
        enter(mode); leave(mode);
        leave_group()
    fi;

    /* Finished processes that differ only in their past are one state. */
    d_step { mode = 0; g = 0; alone = false }
}
