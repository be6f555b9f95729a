#include "lib/base/path.h"

#include "lib/base/error.h"

#include <errno.h>
#include <string.h>

static int check_component(const char *path, const char *component, size_t length, unsigned depth)
{
    if (path_component_is_dot_dot(component, length))
        return fail(-EINVAL, "path " QUOTED " has a '..' component; a path is a name, so write it in full", path);
    if (length > HLOCK_COMPONENT_MAX)
        return fail(-ENAMETOOLONG, "path '%.40s...' has a component of %zu bytes; the limit is %d", path, length,
                    HLOCK_COMPONENT_MAX);
    if (depth > HLOCK_DEPTH_MAX)
        return fail(-ENAMETOOLONG, "path '%.40s...' is too deep; the limit is %d levels", path, HLOCK_DEPTH_MAX);
    return 0;
}

int path_normalize(const char *text, char normal[PATH_ROOM])
{
    if (!text)
        return fail_null("the path");
    if (strnlen(text, PATH_ROOM) > HLOCK_PATH_MAX)
        return fail(-ENAMETOOLONG, "path '%.40s...' is too long; the limit is %d bytes", text, HLOCK_PATH_MAX);
    size_t used = 0;
    unsigned depth = 0;
    for (const char *next = text; *next;) {
        const char *component = next;
        const char *end = strchrnul(component, '/');
        size_t length = (size_t)(end - component);
        next = *end ? end + 1 : end;
        if (path_component_is_ignored(component, length))
            continue;
        int error = check_component(text, component, length, ++depth);
        if (error)
            return error;
        if (used)
            normal[used++] = '/';
        memmove(normal + used, component, length);
        used += length;
    }
    if (!used)
        return fail(-EINVAL, "path " QUOTED " is empty; give at least one component, as in db/orders/17", text);
    normal[used] = '\0';
    return (int)used;
}

size_t path_last_component(const char *path, size_t length)
{
    const char *slash = memrchr(path, '/', length);
    return slash ? (size_t)(slash - path) + 1 : 0;
}

static int sorting_weight(char byte)
{
    if (byte == '\0')
        return -1;
    return byte == '/' ? 0 : (unsigned char)byte;
}

int path_compare(const char *a, const char *b)
{
    while (*a && *a == *b) {
        a++;
        b++;
    }
    return sorting_weight(*a) - sorting_weight(*b);
}
