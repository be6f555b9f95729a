#include "tools/commands/trace/event_json.h"

#include <inttypes.h>

#include "tools/cli/parse.h"
#include "tools/text/json.h"

/* For what belongs to no process. */
static const struct track segment_track = {0, 0};

static void begin_event(FILE *out, char phase, struct track track)
{
    fprintf(out, ",\n{\"ph\":\"%c\",\"pid\":%" PRId32 ",\"tid\":%" PRIu32, phase, track.pid, track.tid);
}

/* The format counts microseconds. */
static void print_time(FILE *out, const char *key, int64_t ns)
{
    fprintf(out, ",\"%s\":%" PRId64 ".%03" PRId64, key, ns / NS_PER_US, ns % NS_PER_US);
}

/* Leaves "args" open. */
static void print_subject(FILE *out, const char *category, struct subject subject)
{
    const char *mode = hlock_mode_name(subject.mode);
    char name[HLOCK_PATH_MAX + 32];
    if (subject.path)
        snprintf(name, sizeof name, "%s %s %s%s", category, mode, subject.path, subject.path_is_cut ? "..." : "");
    fprintf(out, ",\"cat\":\"%s\",\"name\":", category);
    json_string(out, subject.path ? name : category);
    fputs(",\"args\":{", out);
    if (!subject.path)
        return;
    fputs("\"path\":", out);
    json_string(out, subject.path);
    fprintf(out, ",\"mode\":\"%s\"%s", mode, subject.path_is_cut ? ",\"path_is_cut\":true" : "");
}

void event_json_begin(FILE *out, const char *segment)
{
    fprintf(out,
            "{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n"
            "{\"ph\":\"M\",\"pid\":0,\"tid\":0,\"name\":\"process_name\",\"args\":{\"name\":\"segment %s\"}}",
            segment);
}

void event_json_process(FILE *out, int32_t pid, const char *label)
{
    begin_event(out, 'M', (struct track){.pid = pid});
    fputs(",\"name\":\"process_name\",\"args\":{\"name\":", out);
    json_string(out, label);
    fputs("}}", out);
}

void event_json_track(FILE *out, struct track track, const char *label, uint64_t owner_id)
{
    begin_event(out, 'M', track);
    fputs(",\"name\":\"thread_name\",\"args\":{\"name\":", out);
    json_string(out, *label ? label : "owner");
    fprintf(out, ",\"owner\":\"%" PRIu64 "\"}}", owner_id);
}

void event_json_slice(FILE *out, struct track track, const struct slice *slice)
{
    begin_event(out, 'X', track);
    print_time(out, "ts", slice->start_ns);
    print_time(out, "dur", slice->end_ns - slice->start_ns);
    print_subject(out, slice->category, slice->subject);
    fprintf(out, "%s,\"end\":\"%s\"}}", slice->began_earlier ? ",\"began_earlier\":true" : "", slice->ending);
}

void event_json_instant(FILE *out, struct track track, const char *category, struct subject subject, int64_t ns)
{
    begin_event(out, 'i', track);
    print_time(out, "ts", ns);
    fputs(",\"s\":\"t\"", out);
    print_subject(out, category, subject);
    fputs("}}", out);
}

void event_json_gap(FILE *out, uint64_t dropped, int64_t ns)
{
    begin_event(out, 'i', segment_track);
    print_time(out, "ts", ns);
    fprintf(out, ",\"s\":\"g\",\"cat\":\"dropped\",\"name\":\"dropped\",\"args\":{\"events\":%" PRIu64 "}}",
            dropped);
}

void event_json_end(FILE *out, const char *segment, uint64_t events, uint64_t dropped)
{
    fprintf(out, "\n],\"otherData\":{\"segment\":\"%s\",\"events\":%" PRIu64 ",\"dropped\":%" PRIu64 "}}\n",
            segment, events, dropped);
}
