/*
 * A sequence lock over two words that should always be equal, and the monitor that orders those who store to it.
 * The printed and the repaired incrementor are both built from these parts.
 *
 * Three properties are asserted. -DONLY=NAME keeps one, so that each fault can be shown on its own.
 */
#define LOST_UPDATE 1
#define TORN_READ 2
#define WRITERS_FIRST 3
#ifdef ONLY
#define checked(property) (ONLY == property)
#else
#define checked(property) true
#endif

byte version, x1, x2;
byte latest; /* the value that the last store began to write; only the checks use it */

/* A monitor whose signal hands it straight to the waiter. Every signal here is the last step of its operation. */
#define TO_WRITE 0
#define TO_INCREMENT 1
bool occupied;
byte waiting[2];
bool signalled[2];
byte writers, incrementors;

inline monitor_enter() { atomic { !occupied -> occupied = true } }
inline monitor_leave() { occupied = false }

inline wait(condition)
{
    atomic { waiting[condition]++; occupied = false };
    atomic { signalled[condition] -> signalled[condition] = false; waiting[condition]-- }
}

inline signal_and_leave(condition)
{
    if
    :: waiting[condition] > 0 -> signalled[condition] = true
    :: else -> monitor_leave()
    fi
}

inline admit_incrementor()
{
    d_step {
        assert(!checked(WRITERS_FIRST) || waiting[TO_WRITE] == 0);
        incrementors++
    }
}

inline read_pair()
{
    do
    :: atomic { version % 2 == 0 -> seen = version };
        d1 = x1;
        d2 = x2;
        if
        :: seen == version -> break
        :: else
        fi
    od
}

inline store_pair(first, second, is_increment)
{
    d_step {
        assert(!checked(LOST_UPDATE) || !is_increment || first == latest + 1);
        version++;
        latest = first
    };
    x1 = first;
    x2 = second;
    version++
}

active proctype reader()
{
    byte seen, d1, d2;
    read_pair();
    assert(!checked(TORN_READ) || d1 == d2)
}
