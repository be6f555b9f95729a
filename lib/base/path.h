/* Paths as text. */
#ifndef HLOCK_PATH_H
#define HLOCK_PATH_H

#include "hlock.h"

#define PATH_ROOM (HLOCK_PATH_MAX + 1)

/* Writes the normal form, and returns its length or an error. */
int path_normalize(const char *text, char normal[PATH_ROOM]);

/* Where the last component of a normal path starts. */
size_t path_last_component(const char *path, size_t length);

static inline bool path_component_is_ignored(const char *component, size_t length)
{
    return length == 0 || (length == 1 && component[0] == '.');
}

static inline bool path_component_is_dot_dot(const char *component, size_t length)
{
    return length == 2 && component[0] == '.' && component[1] == '.';
}

static inline bool path_component_is_normal(const char *component, size_t length)
{
    return !path_component_is_ignored(component, length) && !path_component_is_dot_dot(component, length) &&
           length <= HLOCK_COMPONENT_MAX;
}

/* Orders normal paths depth first: a parent, then all that is below it, then its next sibling. */
int path_compare(const char *a, const char *b);

#endif
