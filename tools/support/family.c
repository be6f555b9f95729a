#include "tools/support/family.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/support/cli.h"

/* A job that restarts itself under a new run would otherwise grow its environment for ever. */
enum { LINEAGE_MAX = 2 * HLOCK_ANCESTORS_MAX };

/* The runs around this process, nearest first. Some may have ended, or be of other segments. */
struct lineage {
    size_t count;
    char tokens[LINEAGE_MAX][HLOCK_TOKEN_MAX + 1];
};

static void add_tokens(struct lineage *lineage, const char *list)
{
    while (list && *list && lineage->count < LINEAGE_MAX) {
        size_t length = strcspn(list, ":");
        if (length > 0 && length <= HLOCK_TOKEN_MAX) {
            char *token = lineage->tokens[lineage->count++];
            memcpy(token, list, length);
            token[length] = '\0';
        }
        list += length + (list[length] == ':');
    }
}

/* Unsetting HLOCK_OWNER is enough to leave the family. */
static void read_lineage(struct lineage *lineage)
{
    lineage->count = 0;
    add_tokens(lineage, getenv("HLOCK_OWNER"));
    if (lineage->count > 0)
        add_tokens(lineage, getenv("HLOCK_OUTER_OWNERS"));
}

int family_open_owner(hlock_segment *segment, const char *label, hlock_owner **owner)
{
    struct lineage lineage;
    read_lineage(&lineage);
    for (size_t i = 0; i < lineage.count; i++) {
        const hlock_owner_options options = {.size = sizeof options, .label = label, .parent = lineage.tokens[i]};
        int result = hlock_owner_open_with(segment, &options, owner);
        if (result != -ESRCH && result != -EINVAL)
            return cli_report(result);
    }
    return cli_report(hlock_owner_open(segment, label, owner));
}

static bool export_outer_owners(const struct lineage *lineage)
{
    if (lineage->count == 0)
        return unsetenv("HLOCK_OUTER_OWNERS") == 0;
    char list[sizeof lineage->tokens];
    char *end = stpcpy(list, lineage->tokens[0]);
    for (size_t i = 1; i < lineage->count; i++) {
        *end++ = ':';
        end = stpcpy(end, lineage->tokens[i]);
    }
    return setenv("HLOCK_OUTER_OWNERS", list, 1) == 0;
}

bool family_export(const hlock_owner *owner)
{
    struct lineage lineage;
    read_lineage(&lineage);
    return export_outer_owners(&lineage) && setenv("HLOCK_OWNER", hlock_owner_token(owner), 1) == 0;
}
