#include "tools/commands/trace/lanes.h"

#include <stdlib.h>

#include "tools/cli/cli.h"

/* Viewers take a thread's number to be unique on the machine, so ours begin above every possible PID. */
enum { FIRST_TID = 10000000 };

void lanes_start(struct lanes *lanes, FILE *out, uint64_t owner_id, int32_t pid, const char *label)
{
    *lanes = (struct lanes){.out = out, .owner_id = owner_id, .pid = pid};
    snprintf(lanes->label, sizeof lanes->label, "%s", label);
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
    struct lane *lane = lanes->latest;
    if (lane && lane->free_since_ns > start_ns)
        lane = lanes->earliest;
    if (!lane || lane->free_since_ns > start_ns)
        return new_lane(lanes);
    *(lane->earlier ? &lane->earlier->later : &lanes->earliest) = lane->later;
    *(lane->later ? &lane->later->earlier : &lanes->latest) = lane->earlier;
    return lane;
}

void lanes_give_back(struct lanes *lanes, struct lane *lane, int64_t end_ns)
{
    lane->free_since_ns = end_ns;
    lane->earlier = lanes->latest;
    lane->later = NULL;
    *(lane->earlier ? &lane->earlier->later : &lanes->earliest) = lane;
    lanes->latest = lane;
}

void lanes_free(struct lanes *lanes)
{
    for (struct lane *lane = lanes->earliest, *next; lane; lane = next) {
        next = lane->later;
        free(lane);
    }
    lanes->earliest = lanes->latest = NULL;
}
