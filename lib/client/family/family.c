/*
 * Families across programs. HLOCK_OWNER holds the token of the nearest run around a process, and HLOCK_OUTER_OWNERS
 * those of the runs around that one, nearest first, with ':' between them. A descriptor's tag holds another.
 */
#include "lib/api/options.h"
#include "lib/base/error.h"
#include "lib/base/thread.h"
#include "lib/client/attach.h"
#include "lib/client/family/tag.h"

#include <stdlib.h>
#include <string.h>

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
    int cancellation = cancellation_off();
    size_t count = tag_read_inherited(tags, LINEAGE_MAX);
    cancellation_restore(cancellation);
    if (count > 1)
        qsort(tags, count, sizeof *tags, deepest_first);
    return count;
}

/* A descriptor that was tagged inside a run is nearer than that run. Any other is further than every run. */
int hlock_parents(int (*visit)(void *context, const char *token), void *context)
{
    if (!visit)
        return fail_null("the visitor");
    struct lineage lineage;
    struct tag tags[LINEAGE_MAX];
    read_lineage(&lineage);
    const size_t tag_count = read_tags(tags);
    int result = 0;
    for (size_t run = 0; run <= lineage.count && !result; run++) {
        for (size_t i = 0; i < tag_count && !result; i++) {
            char *token = tags[i].shown.token;
            if (*token && (run == lineage.count || tags[i].outer_run == hash_of_run(&lineage, run))) {
                result = visit(context, token);
                *token = '\0';
            }
        }
        if (!result && run < lineage.count)
            result = visit(context, lineage.tokens[run]);
    }
    return result;
}

struct joining {
    hlock_segment *segment;
    hlock_owner_options options;
    int64_t timeout_ns, started;
    hlock_owner **owner;
};

/* 1 if it has opened the owner, and 0 if the token is not that of an open owner of the segment. */
static int open_under(void *context, const char *parent)
{
    const struct joining *joining = context;
    hlock_owner_options options = joining->options;
    options.parent = parent;
    int error = hlock_owner_open_timed(joining->segment, &options,
                                       timeout_left(joining->timeout_ns, joining->started), joining->owner);
    if (error == -ESRCH || error == -EINVAL)
        return 0;
    return error ? error : 1;
}

int hlock_owner_join(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                     hlock_owner **owner)
{
    struct joining joining = {segment, {.size = sizeof joining.options}, timeout_ns, clock_now(), owner};
    int result = options ? options_copy(&joining.options, sizeof joining.options, options) : 0;
    joining.options.size = sizeof joining.options;
    if (!result && joining.options.parent)
        result = open_under(&joining, joining.options.parent);
    if (!result)
        result = hlock_parents(open_under, &joining);
    joining.options.parent = NULL;
    return result ? result
                  : hlock_owner_open_timed(segment, &joining.options, timeout_left(timeout_ns, joining.started),
                                           owner);
}

/* The environment is read first, since the visitor may change it. */
int hlock_owner_environ(const hlock_owner *owner, hlock_variable_visitor *visit, void *context)
{
    if (!owner || !visit)
        return fail_null(owner ? "the visitor" : "the handle");
    struct lineage lineage;
    read_lineage(&lineage);
    char list[sizeof lineage.tokens] = "";
    char *end = list;
    for (size_t i = 0; i < lineage.count; i++)
        end = stpcpy(stpcpy(end, i ? ":" : ""), lineage.tokens[i]);
    int result = visit(context, "HLOCK_OUTER_OWNERS", list);
    return result ? result : visit(context, "HLOCK_OWNER", hlock_owner_token(owner));
}

int hlock_tag_write(int descriptor, int probe, hlock_tag *tag)
{
    if (!tag)
        return fail_null("the tag");
    if (tag->region >= HLOCK_TAG_REGIONS || !*tag->token || !memchr(tag->token, '\0', sizeof tag->token))
        return fail(-EINVAL, "a tag needs an owner's token, and a region below HLOCK_TAG_REGIONS");
    struct lineage lineage;
    struct tag tags[LINEAGE_MAX];
    read_lineage(&lineage);
    struct tag whole = {*tag, read_tags(tags) ? (tags[0].depth + 1) % TAG_VALUE_LIMIT : 0,
                        hash_of_run(&lineage, 0)};
    int error = tag_write(descriptor, probe, &whole);
    *tag = whole.shown;
    return error;
}
