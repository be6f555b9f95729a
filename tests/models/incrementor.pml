/*
 * The incrementor, repaired: one stores at a time, waiting writers go first, and an incrementor that finds the
 * version moved starts again. These are the rules of hlock_cell_update().
 *
 * Checked: no lost update, no torn read, no incrementor ahead of a waiting writer, and no deadlock.
 * Left out: death, and memory orders weaker than sequential consistency.
 * -DPLANT_NO_RECHECK stores without comparing the version.
 */
#include "incrementor.inc"

#ifndef WRITERS
#define WRITERS 1
#endif

inline hand_over()
{
    if
    :: waiting[TO_WRITE] > 0 -> signal_and_leave(TO_WRITE)
    :: else -> signal_and_leave(TO_INCREMENT)
    fi
}

inline await_turn(condition)
{
    monitor_enter();
    if
    :: writers > 0 || incrementors > 0 -> wait(condition)
    :: else
    fi
}

active [WRITERS] proctype writer()
{
    await_turn(TO_WRITE);
    writers++;
    monitor_leave();

    store_pair(10 * _pid, 10 * _pid, false);

    monitor_enter();
    writers--;
    hand_over()
}

active [2] proctype incrementor()
{
    byte seen, d1, d2;
    bool stored;

    do
    :: stored -> break
    :: else ->
        read_pair();

        await_turn(TO_INCREMENT);
        admit_incrementor();
        monitor_leave();

#ifdef PLANT_NO_RECHECK
        seen = version;
#endif
        if
        :: seen == version -> store_pair(d1 + 1, d2 + 1, true); stored = true
        :: else
        fi;

        monitor_enter();
        incrementors--;
        hand_over()
    od
}
