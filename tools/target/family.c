#include "tools/target/family.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"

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

/* FNV-1a */
static uint32_t hash_of_run(const struct lineage *lineage, size_t index)
{
    uint32_t hash = 2166136261U;
    for (const char *byte = index < lineage->count ? lineage->tokens[index] : ""; *byte; byte++)
        hash = (hash ^ (unsigned char)*byte) * 16777619U;
    return hash % TAG_VALUE_LIMIT;
}

static int deepest_first(const void *one, const void *other)
{
    return (int)((const struct tag *)other)->depth - (int)((const struct tag *)one)->depth;
}

static size_t read_tags(struct tag tags[LINEAGE_MAX])
{
    size_t count = tag_read_inherited(tags, LINEAGE_MAX);
    if (count > 1)
        qsort(tags, count, sizeof *tags, deepest_first);
    return count;
}

static bool is_no_parent(int result)
{
    return result == -ESRCH || result == -EINVAL;
}

/* A descriptor that was locked inside a run is nearer than that run. Any other is further than every run. */
int family_try_parents(int (*attempt)(void *context, const char *parent), void *context)
{
    struct lineage lineage;
    struct tag tags[LINEAGE_MAX];
    read_lineage(&lineage);
    const size_t tag_count = read_tags(tags);
    int result = -ESRCH;
    for (size_t run = 0; run <= lineage.count && is_no_parent(result); run++) {
        for (size_t i = 0; i < tag_count && is_no_parent(result); i++) {
            if (run == lineage.count || tags[i].outer_run == hash_of_run(&lineage, run))
                result = attempt(context, tags[i].token);
        }
        if (is_no_parent(result))
            result = attempt(context, run < lineage.count ? lineage.tokens[run] : NULL);
    }
    return result;
}

struct opening {
    hlock_segment *segment;
    hlock_owner_options options;
    hlock_owner **owner;
};

static int open_under(void *context, const char *parent)
{
    const struct opening *opening = context;
    hlock_owner_options options = opening->options;
    options.parent = parent;
    return hlock_owner_open_with(opening->segment, &options, opening->owner);
}

int family_open_owner_as(hlock_segment *segment, const char *label, int32_t pid, hlock_owner **owner)
{
    struct opening opening = {segment, {.size = sizeof opening.options, .pid = pid, .label = label}, owner};
    return cli_report(family_try_parents(open_under, &opening));
}

int family_open_owner(hlock_segment *segment, const char *label, hlock_owner **owner)
{
    return family_open_owner_as(segment, label, 0, owner);
}

struct tag family_tag(const hlock_owner *owner)
{
    struct lineage lineage;
    struct tag tags[LINEAGE_MAX];
    read_lineage(&lineage);
    struct tag tag = {.depth = read_tags(tags) ? (tags[0].depth + 1) % TAG_VALUE_LIMIT : 0,
                      .outer_run = hash_of_run(&lineage, 0)};
    memcpy(tag.token, hlock_owner_token(owner), strlen(hlock_owner_token(owner)));
    return tag;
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
