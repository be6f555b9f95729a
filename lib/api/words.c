/* The calls that only deal in text. */
#include "lib/base/error.h"
#include "lib/base/mode.h"
#include "lib/base/path.h"
#include "lib/postgresql/postgresql.h"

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
    if (text)
        pg_hide_passwords(text);
}

const char *hlock_errmsg(void)
{
    return error_continue()->text;
}
