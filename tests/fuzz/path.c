/* hlock_path_normalize must agree with the obvious way to do it. */
#include "fuzz.h"

/* Consumes `text`. `normal` has room for all of it. */
static bool normalize_plainly(char *text, char *normal)
{
    bool valid = strlen(text) <= HLOCK_PATH_MAX;
    int depth = 0;
    for (char *component; (component = strsep(&text, "/"));) {
        if (*component == '\0' || strcmp(component, ".") == 0)
            continue;
        valid &= strcmp(component, "..") != 0 && strlen(component) <= HLOCK_COMPONENT_MAX;
        normal = stpcpy(depth++ ? stpcpy(normal, "/") : normal, component);
    }
    return valid && depth >= 1 && depth <= HLOCK_DEPTH_MAX;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_of(data, size);
    char *expected = text_of(data, size);
    char normal[HLOCK_PATH_MAX + 1];
    int result = hlock_path_normalize(text, normal);
    bool valid = normalize_plainly(text, expected);
    if (valid) {
        assert(result == 0 && strcmp(normal, expected) == 0);
    } else {
        assert(result == -EINVAL || result == -ENAMETOOLONG);
        for (const char *byte = hlock_errmsg(); *byte; byte++)
            assert((unsigned char)*byte >= ' ');
    }
    free(text);
    free(expected);
    return 0;
}
