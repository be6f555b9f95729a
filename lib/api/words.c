/* The names of things. */
#include "lib/base/mode.h"

const char *hlock_version(void)
{
    return HLOCK_VERSION;
}

const char *hlock_mode_name(hlock_mode mode)
{
    static const char *const names[MODES] = {"IR", "IW", "R", "U", "RIW", "W"};
    return mode_is_valid(mode) ? names[mode - HLOCK_IR] : NULL;
}

const char *hlock_policy_name(hlock_policy policy)
{
    static const char *const names[] = {"batch", "fifo", "readers", "writers"};
    return (size_t)policy < sizeof names / sizeof *names ? names[policy] : NULL;
}
