/* Finds violations of exclusion in a run's log. It knows what each request reads and writes, and nothing of locks.
 */
#ifndef TOOLS_EXPERIMENT_REFEREE_H
#define TOOLS_EXPERIMENT_REFEREE_H

#include "tools/commands/experiment/board.h"

struct users {
    size_t reading, writing;
};

struct referee {
    struct users table;
    struct users any_record;
    struct users *records;
};

struct referee referee_start(uint32_t records);

/* Whether the event is a violation: a request that begins to use data while another writes them, or to write them
 * while another reads. */
bool referee_observe(struct referee *referee, const struct planned_request *request, enum event_kind kind);

void referee_finish(struct referee *referee);

#endif
