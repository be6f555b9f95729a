/*
 * Slices on one track of a viewer must nest, and an owner's holds need not: it may lock a, lock b and unlock a.
 * So an owner has as many tracks as it needs, each with one slice at a time.
 */
#ifndef TOOLS_TRACE_LANES_H
#define TOOLS_TRACE_LANES_H

#include "tools/commands/trace/event_json.h"

struct lane {
    struct lane *earlier, *later; /* among the free ones */
    struct track track;
    int64_t free_since_ns;
};

struct lanes {
    FILE *out;
    uint64_t owner_id;
    int32_t pid;
    char label[HLOCK_LABEL_MAX + 1];
    struct lane *earliest, *latest; /* the free ones, in the order in which they were given back */
};

void lanes_start(struct lanes *lanes, FILE *out, uint64_t owner_id, int32_t pid, const char *label);

/* A lane that has had nothing on it since `start_ns`. */
struct lane *lanes_take(struct lanes *lanes, int64_t start_ns);
void lanes_give_back(struct lanes *lanes, struct lane *lane, int64_t end_ns);

/* Once all have been given back. */
void lanes_free(struct lanes *lanes);

#endif
