#include "tools/commands/experiment/referee.h"

#include <stdlib.h>

#include "tools/cli/cli.h"

struct referee referee_start(uint32_t records)
{
    return (struct referee){.records = cli_allocate(records, sizeof(struct users))};
}

static bool disturbs(const struct users *users, bool writes)
{
    return users->writing > 0 || (writes && users->reading > 0);
}

static size_t *counter(struct users *users, bool writes)
{
    return writes ? &users->writing : &users->reading;
}

static bool begin(struct referee *referee, int32_t record, bool writes)
{
    const struct users *overlapping = record == WHOLE_TABLE ? &referee->any_record : &referee->records[record];
    bool violation = disturbs(&referee->table, writes) || disturbs(overlapping, writes);
    if (record == WHOLE_TABLE) {
        ++*counter(&referee->table, writes);
    } else {
        ++*counter(&referee->any_record, writes);
        ++*counter(&referee->records[record], writes);
    }
    return violation;
}

static void end(struct referee *referee, int32_t record, bool writes)
{
    if (record == WHOLE_TABLE) {
        --*counter(&referee->table, writes);
    } else {
        --*counter(&referee->any_record, writes);
        --*counter(&referee->records[record], writes);
    }
}

/* An upgrade counts as reading until the moment that it writes, so a writer that slips in between is caught. */
bool referee_observe(struct referee *referee, const struct planned_request *request, enum event_kind kind)
{
    switch (kind) {
    case EVENT_ENTER:
        return begin(referee, request->record, request->action == ACTION_WRITE);
    case EVENT_WRITE:
        end(referee, request->record, false);
        return begin(referee, request->record, true);
    case EVENT_EXIT:
        end(referee, request->record, request->action != ACTION_READ);
        return false;
    default:
        return false;
    }
}

void referee_finish(struct referee *referee)
{
    free(referee->records);
}
