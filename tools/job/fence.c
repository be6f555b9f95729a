#include "tools/job/fence.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/job/command.h"
#include "tools/text/digest.h"

enum { FENCED_MAX = 256, ENTRY_SIZE = HLOCK_TOKEN_MAX + 48 };

/* One lock of a run. Permits have neither a mode nor a digest. */
struct fenced {
    char owner[HLOCK_TOKEN_MAX + 1];
    uint64_t token;
    hlock_mode mode;
    uint64_t digest;
};

struct fenced_list {
    size_t count;
    struct fenced items[FENCED_MAX];
};

static bool read_number(const char **text, uint64_t *number)
{
    char *end;
    if (**text != ',')
        return false;
    *number = strtoull(*text + 1, &end, 16);
    *text = end;
    return true;
}

static bool read_entry(const char *text, struct fenced *entry)
{
    uint64_t mode;
    size_t length = strcspn(text, ",:");
    if (length > HLOCK_TOKEN_MAX)
        return false;
    snprintf(entry->owner, sizeof entry->owner, "%.*s", (int)length, text);
    text += length;
    if (!read_number(&text, &entry->token) || !read_number(&text, &mode) || mode > HLOCK_W)
        return false;
    entry->mode = (hlock_mode)mode;
    return length && read_number(&text, &entry->digest);
}

/* Unsetting HLOCK_OWNER is enough to leave the family. */
static void read_outer(struct fenced_list *outer)
{
    const char *owner = getenv("HLOCK_OWNER");
    const char *text = owner && *owner ? getenv("HLOCK_FENCED") : NULL;
    for (outer->count = 0; text && *text && outer->count < FENCED_MAX; text += *text == ':') {
        outer->count += read_entry(text, &outer->items[outer->count]);
        text += strcspn(text, ":");
    }
}

static bool covers(const struct fenced *held, const hlock_request *request)
{
    for (const char *end = request->path;; end++) {
        end += strcspn(end, "/");
        if (digest_of(request->path, (size_t)(end - request->path)) == held->digest)
            return hlock_mode_covers(*end ? hlock_mode_below(held->mode) : held->mode, request->mode);
        if (!*end)
            return false;
    }
}

/* The run may have ended, or be of another segment. Any path will do to ask about it. */
static bool is_still_held(hlock_segment *segment, const struct fenced *held)
{
    int result = hlock_status(segment, "fence", HLOCK_IR, held->owner);
    return result >= 0 || result == -EBUSY;
}

/* The token of the nearest lock that covers the request, or with NULL of the nearest run; or else 0. */
static uint64_t covering_token(hlock_segment *segment, const struct fenced_list *outer,
                               const hlock_request *request)
{
    for (size_t i = 0; i < outer->count; i++) {
        const struct fenced *held = &outer->items[i];
        if ((!request || covers(held, request)) && is_still_held(segment, held))
            return held->token;
    }
    return 0;
}

/* 0 unless every path is covered. Of several runs' tokens, only the latest was given under all their locks. */
static uint64_t inherited_token(hlock_segment *segment, const struct fenced_list *outer, const hlock_claim *claim)
{
    uint64_t latest = claim->count ? 0 : covering_token(segment, outer, NULL);
    for (size_t i = 0; i < claim->count; i++) {
        uint64_t token = covering_token(segment, outer, &claim->requests[i]);
        if (!token)
            return 0;
        latest = token > latest ? token : latest;
    }
    return latest;
}

static char *write_entry(char *end, const char *owner, uint64_t token, hlock_mode mode, uint64_t digest)
{
    return end + snprintf(end, ENTRY_SIZE, ":%s,%" PRIx64 ",%x,%" PRIx64, owner, token, (unsigned)mode, digest);
}

static void export_list(const struct fenced_list *outer, const hlock_claim *claim, const char *owner,
                        uint64_t token)
{
    char text[FENCED_MAX * ENTRY_SIZE];
    char *end = claim->count ? text : write_entry(text, owner, token, 0, 0);
    size_t count = !claim->count;
    for (; count < claim->count && count < FENCED_MAX; count++) {
        const hlock_request *own = &claim->requests[count];
        end = write_entry(end, owner, token, own->mode, digest_of(own->path, strlen(own->path)));
    }
    for (size_t i = 0; i < outer->count && count + i < FENCED_MAX; i++) {
        const struct fenced *held = &outer->items[i];
        end = write_entry(end, held->owner, held->token, held->mode, held->digest);
    }
    command_export("HLOCK_FENCED", text + 1);
}

int fence_export(const struct taker *taker)
{
    const hlock_claim *claim = &taker->claim->wanted;
    struct fenced_list outer;
    read_outer(&outer);
    uint64_t token = inherited_token(taker->segment, &outer, claim);
    int code = token ? EXIT_OK : cli_report(hlock_fence(taker->owner, &token));
    char digits[sizeof "18446744073709551615"];
    snprintf(digits, sizeof digits, "%" PRIu64, token);
    command_export("HLOCK_FENCE", digits);
    export_list(&outer, claim, hlock_owner_token(taker->owner), token);
    return code;
}
