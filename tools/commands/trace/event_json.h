/* Writing the Trace Event format, one event to a line. Times are nanoseconds since the trace began. */
#ifndef TOOLS_TRACE_EVENT_JSON_H
#define TOOLS_TRACE_EVENT_JSON_H

#include <stdio.h>

#include "hlock.h"

/* A row of the viewer, which the format calls a thread. */
struct track {
    int32_t pid;
    uint32_t tid;
};

/* What a slice or an instant is about. */
struct subject {
    const char *path; /* NULL for a death */
    bool path_is_cut;
    hlock_mode mode;
};

struct slice {
    const char *category; /* "wait" or "hold" */
    struct subject subject;
    int64_t start_ns, end_ns;
    bool began_earlier; /* than start_ns, unseen */
    const char *ending;
};

void event_json_begin(FILE *out, const char *segment);
void event_json_track(FILE *out, struct track track, const char *label, uint64_t owner_id);
void event_json_process(FILE *out, int32_t pid, const char *label);
void event_json_slice(FILE *out, struct track track, const struct slice *slice);
void event_json_instant(FILE *out, struct track track, const char *category, struct subject subject, int64_t ns);
void event_json_gap(FILE *out, uint64_t dropped, int64_t ns);
void event_json_end(FILE *out, const char *segment, uint64_t events, uint64_t dropped);

#endif
