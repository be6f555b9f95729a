/*
 * The tether of lib/shm/segment/tether.c. An owner's process may tether it and hand the descriptor to an heir. The
 * process may die at any step, and the heir ends when it likes. A waiter probes at any moment, and the guard patrols
 * only at an event.
 *
 * Checked: the owner is never declared dead while its process or its heir lives; and once both have gone, it is.
 *
 * Planted bugs: BUG_TETHER_READ_FIRST, BUG_HANDED_OUT_EARLY, BUG_NO_WATCH, BUG_WATCH_AFTER_PROBING.
 */
bool present = true;  /* the lock of the owner's presence */
bool own_copy, heir;  /* who has the descriptor */
bool locked;          /* it has been given its lock */
bool recorded;        /* the slot's tether_inode */
bool has_had_tethers; /* in the header */
bool watching, event; /* the guard's watch on the tethers' file, and its inotify instance */
bool declared_dead;
bool killed;

#define TETHER_HOLDS (locked && (own_copy || heir))

inline probe()
{
#ifdef BUG_TETHER_READ_FIRST
    tethered = recorded;
    alive = present;
#else
    alive = present;
    tethered = recorded;
#endif
    alive = alive || tethered && TETHER_HOLDS;
    if
    :: !alive -> atomic { assert(!present && !heir); declared_dead = true }
    :: else
    fi
}

active proctype process()
{
    {
        own_copy = true;
        locked = true;
#ifdef BUG_HANDED_OUT_EARLY
        heir = true;
#endif
        has_had_tethers = true;
        recorded = true;
#ifndef BUG_HANDED_OUT_EARLY
        heir = true;
#endif
        false
    } unless { killed };

    /* The kernel drops the mapping and the descriptors one after the other. */
    atomic { present = false; event = true }
    atomic { event = event || watching && own_copy && !heir; own_copy = false }
}

active proctype killer()
{
    killed = true
}

active proctype inheritor()
{
end:
    atomic { heir -> heir = false; event = event || watching && !own_copy }
}

active proctype waiter()
{
    bool alive, tethered;
    if
    :: probe()
    :: skip
    fi
}

active proctype guard()
{
    bool alive, tethered;
end:
    do
    :: atomic { event -> event = false };
#if !defined BUG_NO_WATCH && !defined BUG_WATCH_AFTER_PROBING
        watching = has_had_tethers;
#endif
        probe();
#ifdef BUG_WATCH_AFTER_PROBING
        watching = has_had_tethers
#endif
    od
}

init {
    timeout;
    assert(declared_dead)
}
