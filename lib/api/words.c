/* The calls that only deal in text. */
#include "lib/base/backend.h"
#include "lib/base/error.h"
#include "lib/base/mode.h"
#include "lib/base/path.h"

#include <errno.h>

const char *hlock_version(void)
{
    return HLOCK_VERSION;
}

const char *hlock_mode_name(hlock_mode mode)
{
    static const char *const names[MODES] = {"IR", "IW", "R", "U", "RIW", "W"};
    return mode_is_valid(mode) ? names[mode - HLOCK_IR] : NULL;
}

hlock_mode hlock_mode_union(hlock_mode one, hlock_mode other)
{
    rights_set rights = (mode_is_valid(one) ? rights_of(one) : 0) | (mode_is_valid(other) ? rights_of(other) : 0);
    return rights ? mode_of(rights) : (hlock_mode)0;
}

bool hlock_mode_covers(hlock_mode held, hlock_mode wanted)
{
    return mode_is_valid(held) && mode_is_valid(wanted) && hlock_mode_union(held, wanted) == held;
}

hlock_mode hlock_mode_below(hlock_mode held)
{
    rights_set rights = mode_is_valid(held) ? rights_of(held) : 0;
    if (!(rights & RIGHT_R))
        return (hlock_mode)0;
    return held == HLOCK_RIW ? HLOCK_R : held;
}

const char *hlock_policy_name(hlock_policy policy)
{
    static const char *const names[] = {"batch", "fifo", "readers", "writers"};
    return (size_t)policy < sizeof names / sizeof *names ? names[policy] : NULL;
}

int hlock_path_normalize(const char *path, char normal[HLOCK_PATH_MAX + 1])
{
    if (!normal)
        return fail_null("the place for the normal form");
    int length = path_normalize(path, normal);
    return length < 0 ? length : 0;
}

void hlock_hide_passwords(char *text)
{
    for (const struct backend *const *backend = backends; text && *backend; backend++) {
        if ((*backend)->hide_passwords)
            (*backend)->hide_passwords(text);
    }
}

const char *hlock_errmsg(void)
{
    return error_continue()->text;
}
