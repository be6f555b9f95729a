/* The mode table. */
#ifndef HLOCK_MODE_H
#define HLOCK_MODE_H

#include "hlock.h"
#include "shm_layout/node.h"

/* A set of enum right. */
typedef uint32_t rights_set;

/* W that leaves no mark if its holder dies. It is never shown, and no public call takes it. */
#define MODE_UNMARKED_W ((hlock_mode)(HLOCK_W + 1))

static const struct {
    uint8_t rights;
    uint8_t excludes; /* the rights that nobody else may have meanwhile */
} MODE_TABLE[MODE_UNMARKED_W + 1] = {
    [HLOCK_IR] = {RIGHT_IR, RIGHT_W},
    [HLOCK_IW] = {RIGHT_IR | RIGHT_IW, RIGHT_R | RIGHT_U | RIGHT_W},
    [HLOCK_R] = {RIGHT_IR | RIGHT_R, RIGHT_IW | RIGHT_W},
    [HLOCK_U] = {RIGHT_IR | RIGHT_R | RIGHT_U, RIGHT_IW | RIGHT_U | RIGHT_W},
    [HLOCK_RIW] = {RIGHT_IR | RIGHT_IW | RIGHT_R, RIGHT_IW | RIGHT_R | RIGHT_U | RIGHT_W},
    [HLOCK_W] = {RIGHTS_ALL, RIGHTS_ALL},
    [MODE_UNMARKED_W] = {RIGHTS_ALL & ~RIGHT_DIRTY, RIGHTS_ALL},
};

static inline bool mode_is_valid(hlock_mode mode)
{
    return mode >= HLOCK_IR && mode <= HLOCK_W;
}

static inline rights_set rights_of(hlock_mode mode)
{
    return MODE_TABLE[mode].rights;
}

/* The mode that others see. The set must not be empty. */
static inline hlock_mode mode_of(rights_set rights)
{
    if (rights & RIGHT_W)
        return HLOCK_W;
    if (rights & RIGHT_IW)
        return rights & RIGHT_R ? HLOCK_RIW : HLOCK_IW;
    if (rights & RIGHT_U)
        return HLOCK_U;
    return rights & RIGHT_R ? HLOCK_R : HLOCK_IR;
}

static inline hlock_mode mode_shown(hlock_mode mode)
{
    return mode == MODE_UNMARKED_W ? HLOCK_W : mode;
}

/* Its place in a node's arrays of counts. */
static inline unsigned mode_index(rights_set rights)
{
    return (unsigned)mode_of(rights) - HLOCK_IR;
}

static inline rights_set rights_at(unsigned index)
{
    return rights_of((hlock_mode)(index + HLOCK_IR));
}

static inline rights_set excluded_by(rights_set rights)
{
    return rights ? MODE_TABLE[mode_of(rights)].excludes : 0;
}

static inline bool rights_conflict(rights_set a, rights_set b)
{
    return (excluded_by(a) & b) != 0;
}

static inline bool rights_cover(rights_set held, rights_set wanted)
{
    return (wanted & ~held) == 0;
}

static inline bool rights_may_write(rights_set rights)
{
    return (rights & (RIGHT_IW | RIGHT_U)) != 0;
}

/* What a lock with these rights takes on each ancestor. */
static inline rights_set intent_for(rights_set rights)
{
    return rights_of(rights_may_write(rights) ? HLOCK_IW : HLOCK_IR);
}

/* Whether any number of owners can have these rights at once. */
static inline bool rights_are_shared(rights_set rights)
{
    return !rights_conflict(rights, rights);
}

#endif
