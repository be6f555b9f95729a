#include "tools/commands/lock/holds.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"

struct hold {
    struct hold *next;
    hlock_mode mode;
    struct flock_file file;
    bool repair, never_mark;
    char path[];
};

/* The link that points to the path's hold, or else the one at the end of the list. */
static struct hold **link_to(struct holds *holds, const char *path)
{
    struct hold **link = &holds->first;
    while (*link && strcmp((*link)->path, path) != 0)
        link = &(*link)->next;
    return link;
}

/* The modes are numbered from weak to strong, but for IW, which is beside R and U. */
static hlock_mode union_of(hlock_mode one, hlock_mode other)
{
    hlock_mode weaker = one < other ? one : other;
    hlock_mode stronger = one < other ? other : one;
    return weaker == HLOCK_IW && (stronger == HLOCK_R || stronger == HLOCK_U) ? HLOCK_RIW : stronger;
}

static int explain(struct holds *holds, int result, const char *sentence)
{
    if (result < 0)
        snprintf(holds->message, sizeof holds->message, "%s", sentence);
    return result;
}

static int refuse_flock_upgrades(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        const struct hold *hold = *link_to(holds, request->paths[i]);
        if (!hold || hold->file.descriptor < 0 || flock_is_exclusive(hold->mode) ||
            !flock_is_exclusive(request->modes[i]))
            continue;
        snprintf(holds->message, sizeof holds->message,
                 "cannot strengthen the shared --flock on '/%s', since flock cannot upgrade atomically: "
                 "take it with -U to begin with",
                 request->paths[i]);
        return -EDEADLK;
    }
    return 0;
}

/* Locking a held path again strengthens it, and the matching unlock does not undo that. */
static void restore_modes(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        const struct hold *hold = *link_to(holds, request->paths[i]);
        if (hold)
            hlock_convert(holds->taker.owner, hold->path, hold->mode, HLOCK_FOREVER);
    }
}

int holds_take(struct holds *holds, const struct keeper_request *request, int64_t timeout_ns)
{
    int result = refuse_flock_upgrades(holds, request);
    if (result < 0)
        return result;
    hlock_request requests[REQUEST_PATHS_MAX];
    for (size_t i = 0; i < request->count; i++) {
        requests[i] = (hlock_request){.path = request->paths[i], .mode = request->modes[i]};
        holds->taken[i] = (struct flock_file){.descriptor = -1};
    }
    if (!request->with_flock) {
        result = hlock_lock_all(holds->taker.owner, requests, request->count, timeout_ns);
        return explain(holds, result, hlock_errmsg());
    }
    result = flock_lock_all(&holds->taker, requests, holds->taken, request->count, timeout_ns);
    if (result < 0)
        restore_modes(holds, request);
    return explain(holds, result, flock_errmsg());
}

static struct hold *new_hold(const char *path, hlock_mode mode)
{
    struct hold *hold = cli_allocate(1, sizeof *hold + strlen(path) + 1);
    hold->mode = mode;
    hold->file.descriptor = -1;
    hold->never_mark = true;
    memcpy(hold->path, path, strlen(path) + 1);
    return hold;
}

void holds_keep(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        struct hold **link = link_to(holds, request->paths[i]);
        if (*link)
            hlock_unlock(holds->taker.owner, request->paths[i]);
        else
            *link = new_hold(request->paths[i], request->modes[i]);
        struct hold *hold = *link;
        hold->mode = union_of(hold->mode, request->modes[i]);
        hold->repair |= request->repair && i == 0;
        hold->never_mark &= request->never_mark || request->modes[i] != HLOCK_W;
        if (hold->file.descriptor < 0)
            hold->file = holds->taken[i];
        else
            flock_release(holds->taker.owner, &holds->taken[i]);
    }
}

void holds_give_back(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        flock_release(holds->taker.owner, &holds->taken[i]);
        hlock_unlock(holds->taker.owner, request->paths[i]);
    }
    restore_modes(holds, request);
}

static int release(struct holds *holds, struct hold **link)
{
    struct hold *hold = *link;
    int repaired = hold->repair ? hlock_repaired(holds->taker.owner, hold->path) : 0;
    explain(holds, repaired, hlock_errmsg());
    flock_release(holds->taker.owner, &hold->file);
    int unlocked = hlock_unlock(holds->taker.owner, hold->path);
    explain(holds, unlocked, hlock_errmsg());
    *link = hold->next;
    free(hold);
    return unlocked < 0 ? unlocked : repaired;
}

static bool names(const struct keeper_request *request, const char *path)
{
    for (size_t i = 0; i < request->count; i++) {
        if (strcmp(request->paths[i], path) == 0)
            return true;
    }
    return request->count == 0;
}

int holds_unlock(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        if (*link_to(holds, request->paths[i]))
            continue;
        snprintf(holds->message, sizeof holds->message, "that descriptor holds no lock on '%s'", request->paths[i]);
        return -EPERM;
    }
    int result = 0;
    for (struct hold **link = &holds->first; *link;) {
        if (!names(request, (*link)->path)) {
            link = &(*link)->next;
            continue;
        }
        int released = release(holds, link);
        result = released < 0 ? released : result;
    }
    return result;
}

void holds_abandon(struct holds *holds)
{
    for (const struct hold *hold = holds->first; hold; hold = hold->next) {
        if (hold->never_mark && hold->mode == HLOCK_W)
            hlock_unlock(holds->taker.owner, hold->path);
    }
    hlock_owner_abandon(holds->taker.owner);
}
