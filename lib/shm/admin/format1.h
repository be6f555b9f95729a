/* Reading a segment of format 1. */
#ifndef HLOCK_FORMAT1_H
#define HLOCK_FORMAT1_H

#include "lib/shm/segment/attach.h"
#include "shm_layout/format1.h"

struct format1 {
    int file;
    struct v1_identity identity; /* a private copy, checked */
    struct v1_header *header;
    struct v1_owner *owners;
    struct v1_slot *slots;
    const struct v1_node *nodes;
    const struct v1_node_name *names;
    const struct shm_hold *holds;
    const struct v1_semaphore *semaphores;
    const struct shm_cell *cells;
};

/* The handle gives only its name and its open file. -EPROTO if that is damaged. */
int format1_map(const struct segment *segment, const struct found_file *found, struct format1 *old);
void format1_unmap(struct format1 *old);

static inline uint32_t format1_entries(const struct format1 *old, enum v1_table_id table)
{
    return old->identity.tables[table].entries;
}

/* The settings that it was made with, and all its sizes. */
hlock_options format1_options(const struct format1 *old);

/* The id of the slot's owner, if that is alive; else 0. */
uint64_t format1_live_owner(const struct format1 *old, uint32_t slot);

/* Ends its waits and later calls with -EIDRM, as a destroy by 1.0.0 would. */
void format1_turn_everyone_out(const struct format1 *old);

#endif
