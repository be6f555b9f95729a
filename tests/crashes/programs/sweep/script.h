/* Scenarios: who makes which call, in what order. tests/crashes/sweep.scenarios describes the notation. */
#ifndef SWEEP_SCRIPT_H
#define SWEEP_SCRIPT_H

#include "hlock.h"

#define MILLISECOND INT64_C(1000000)

enum { PATH_ROOM = 96, MAX_STEPS = 48, MAX_PATHS = 16, MAX_SCENARIOS = 128 };

/* The first two are processes, since they die. The last two belong to the harness, not to scripts. */
enum role { VICTIM, DOOMED, ANN, BOB, CAT, PROBER, NEWCOMER, ROLES };

enum verb {
    OPEN_SEGMENT,
    CLOSE_SEGMENT,
    REPLACE_SEGMENT,
    DESTROY,
    FORCE_DESTROY,
    OPEN_OWNER,
    OPEN_CHILD,
    CLOSE_OWNER,
    ABANDON,
    TETHER,
    FILL_OWNERS,
    FILL_LOCKS,
    LOCK,
    LOCK_KEY,
    LOCK_ALL,
    CONVERT,
    UNLOCK,
    UNLOCK_KEY,
    UNLOCK_ALL,
    OPEN_KEY,
    REPAIR,
    REPAIR_ALL,
    SNAPSHOT,
    CHECK,
    SEM_CREATE,
    SEM_REMOVE,
    SEM_VALUE,
    SEM_WAIT,
    SEM_POST,
    SEM_ACQUIRE,
    SEM_SLOT,
    SEM_RELEASE,
    CELL_GET,
    CELL_SET,
    CELL_ADD,
    CELL_REMOVE,
    /* The director carries these out, with calls from above or with none. */
    TOUCH,
    CHURN,
    IDLE,
    DIE,
    VERBS
};

/* What a step may be expected to come to, besides a result of the library's. */
enum { WAITS = 100, DIES_IN_LATCH };

struct step {
    enum role role;
    enum verb verb;
    hlock_mode mode;
    char paths[2][PATH_ROOM];
    uint32_t amount; /* permits, or a cell's number */
    enum role parent;
    int64_t timeout_ns;
    int expected;
    int line;
};

struct scenario {
    char name[48];
    hlock_options options;
    bool tight;     /* tables fill up, and marks merge */
    bool growing;   /* no sizes are given */
    int old_format; /* not 0: it starts from the segment of old_format.h */
    bool destroyed; /* the segment may be gone */
    bool uses_semaphore, uses_slots, uses_cell;
    struct step steps[MAX_STEPS];
    size_t step_count;
    size_t swept;                     /* the step whose instructions are gone through */
    char paths[MAX_PATHS][PATH_ROOM]; /* every path that it names, the swept step's first */
    size_t path_count;
};

/* Returns how many it read. Exits with a message if the file is malformed. */
size_t script_read(const char *file, struct scenario scenarios[MAX_SCENARIOS]);

const char *role_name(enum role role);
const char *verb_name(enum verb verb);

#endif
