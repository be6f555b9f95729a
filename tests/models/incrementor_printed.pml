/*
 * The incrementor's monitor as its source prints it. The tests expect a counterexample to each property:
 * an incrementor lets the next one in beside it, and a writer that leaves prefers incrementors to writers.
 */
#include "incrementor.inc"

active [2] proctype writer()
{
    monitor_enter();
    if
    :: writers > 0 || incrementors > 0 -> wait(TO_WRITE) /* the source says "readers", which it never declares */
    :: else
    fi;
    writers++;
    monitor_leave();

    store_pair(10 * _pid, 10 * _pid, false);

    monitor_enter();
    writers--;
    if
    :: waiting[TO_INCREMENT] == 0 -> signal_and_leave(TO_WRITE)
    :: else -> signal_and_leave(TO_INCREMENT)
    fi
}

active [2] proctype incrementor()
{
    byte seen, d1, d2;

    read_pair();

    monitor_enter();
    if
    :: writers > 0 || waiting[TO_WRITE] > 0 -> wait(TO_INCREMENT)
    :: else
    fi;
    admit_incrementor();
    signal_and_leave(TO_INCREMENT);

    if
    :: seen == version -> store_pair(d1 + 1, d2 + 1, true)
    :: else
    fi;

    monitor_enter();
    incrementors--;
    if
    :: incrementors == 0 -> signal_and_leave(TO_WRITE)
    :: else -> monitor_leave()
    fi
}
