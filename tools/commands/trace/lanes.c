#include "tools/commands/trace/lanes.h"

#include <stdlib.h>

#include "tools/support/cli.h"

/* Viewers take a thread's number to be unique on the machine, so ours begin above every possible PID. */
enum { FIRST_TID = 10000000 };

void lanes_start(struct lanes *lanes, FILE *out, uint64_t owner_id, int32_t pid, const char *label)
{
    *lanes = (struct lanes){.out = out, .owner_id = owner_id, .pid = pid};
    snprintf(lanes->label, sizeof lanes->label, "%s", label);
    TAILQ_INIT(&lanes->free);
    if (*label)
        event_json_process(out, pid, label);
}

static struct lane *new_lane(const struct lanes *lanes)
{
    static uint32_t next_tid = FIRST_TID;
    struct lane *lane = cli_allocate(1, sizeof *lane);
    lane->track = (struct track){lanes->pid, next_tid++};
    event_json_track(lanes->out, lane->track, lanes->label, lanes->owner_id);
    return lane;
}

/* The latest lane comes first, so that a hold follows its own wait on one track. */
struct lane *lanes_take(struct lanes *lanes, int64_t start_ns)
{
    struct lane *lane = TAILQ_LAST(&lanes->free, lane_list);
    if (lane && lane->free_since_ns > start_ns)
        lane = TAILQ_FIRST(&lanes->free);
    if (!lane || lane->free_since_ns > start_ns)
        return new_lane(lanes);
    TAILQ_REMOVE(&lanes->free, lane, link);
    return lane;
}

void lanes_give_back(struct lanes *lanes, struct lane *lane, int64_t end_ns)
{
    lane->free_since_ns = end_ns;
    TAILQ_INSERT_TAIL(&lanes->free, lane, link);
}

void lanes_free(struct lanes *lanes)
{
    for (struct lane *lane = TAILQ_FIRST(&lanes->free), *next; lane; lane = next) {
        next = TAILQ_NEXT(lane, link);
        free(lane);
    }
    TAILQ_INIT(&lanes->free);
}
