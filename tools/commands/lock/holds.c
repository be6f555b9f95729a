#include "tools/commands/lock/holds.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* A hold's tag says how it was asked for. */
enum { TAG_FLOCK = HLOCK_FLOCK, TAG_NO_MARK = HLOCK_NO_MARK, TAG_REPAIR = 0x100 };

static int explain(struct holds *holds, int result)
{
    if (result < 0)
        snprintf(holds->message, sizeof holds->message, "%s", hlock_errmsg());
    return result;
}

static hlock_claim claim_on(hlock_request *requests, size_t count, uint32_t tag)
{
    return (hlock_claim){.size = sizeof(hlock_claim),
                         .flags = tag & (TAG_FLOCK | TAG_NO_MARK),
                         .tag = tag,
                         .requests = requests,
                         .count = count};
}

static bool find(const struct holds *holds, hlock_request *request, uint32_t tag, hlock_hold_info *info)
{
    const hlock_claim claim = claim_on(request, 1, tag);
    return hlock_holder_find(holds->holder, &claim, 0, info) > 0;
}

static bool has_tagged(const struct holds *holds, hlock_request *request, uint32_t tag)
{
    hlock_hold_info info;
    return find(holds, request, tag, &info) && info.is_tagged && hlock_mode_covers(info.picked, request->mode);
}

static uint32_t tag_of(const struct keeper_request *request)
{
    return (request->with_flock ? TAG_FLOCK : 0) | (request->never_mark ? TAG_NO_MARK : 0);
}

int holds_take(struct holds *holds, const struct keeper_request *request, bool resumes, int64_t timeout_ns)
{
    for (size_t i = 0; i < request->count; i++) {
        holds->taken[i] = (hlock_request){.path = request->paths[i], .mode = request->modes[i]};
        holds->is_surplus[i] = has_tagged(holds, &holds->taken[i], tag_of(request));
    }
    hlock_claim claim = claim_on(holds->taken, request->count, tag_of(request));
    claim.flags |= resumes ? HLOCK_RESUME : 0;
    return explain(holds, hlock_holder_take(holds->holder, &claim, timeout_ns));
}

/* A script may lock one path again and again, so a hold that adds nothing is not kept. */
void holds_keep(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        const hlock_claim claim = claim_on(&holds->taken[i], 1, tag_of(request));
        if (holds->is_surplus[i])
            hlock_holder_release(holds->holder, &claim, 0);
    }
    /* The wish for a repair is noted as one more hold, in a mode that nobody can refuse. */
    hlock_request first = {.path = request->paths[0], .mode = HLOCK_IR};
    const hlock_claim note = claim_on(&first, 1, TAG_REPAIR);
    if (request->repair && !has_tagged(holds, &first, TAG_REPAIR))
        hlock_holder_take(holds->holder, &note, HLOCK_NO_WAIT);
}

void holds_give_back(struct holds *holds, const struct keeper_request *request)
{
    const hlock_claim claim = claim_on(holds->taken, request->count, tag_of(request));
    hlock_holder_release(holds->holder, &claim, HLOCK_WEAKEN);
}

static int repair(struct holds *holds, const char *path)
{
    hlock_owner *owner;
    int result = hlock_holder_owner(holds->holder, HLOCK_FOREVER, &owner);
    return explain(holds, result < 0 ? result : hlock_repaired(owner, path));
}

static int release(struct holds *holds, const char *path)
{
    hlock_request request = {.path = path, .mode = HLOCK_IR};
    const hlock_claim claim = claim_on(&request, 1, 0);
    int result = has_tagged(holds, &request, TAG_REPAIR) ? repair(holds, path) : 0;
    hlock_hold_info info;
    for (uint64_t left = find(holds, &request, 0, &info) ? info.count : 0; left; left--) {
        int released = explain(holds, hlock_holder_release(holds->holder, &claim, 0));
        result = released < 0 ? released : result;
    }
    return result;
}

static int copy_path(void *path, const hlock_holding *holding)
{
    snprintf(path, HLOCK_PATH_MAX + 1, "%s", holding->name);
    return 1;
}

int holds_unlock(struct holds *holds, const struct keeper_request *request)
{
    for (size_t i = 0; i < request->count; i++) {
        hlock_hold_info info;
        if (find(holds, &(hlock_request){.path = request->paths[i]}, 0, &info))
            continue;
        snprintf(holds->message, sizeof holds->message, "that descriptor holds no lock on '%s'", request->paths[i]);
        return -EPERM;
    }
    int result = 0;
    char any[HLOCK_PATH_MAX + 1];
    for (size_t i = 0;
         request->count ? i < request->count : hlock_holder_holdings(holds->holder, copy_path, any) > 0; i++) {
        int released = release(holds, request->count ? request->paths[i] : any);
        result = released < 0 ? released : result;
    }
    return result;
}
