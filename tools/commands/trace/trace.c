/* hlock trace: its options, and the loop that empties the segment's buffer. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "tools/cli/clock.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/commands/trace/event_json.h"
#include "tools/commands/trace/timeline.h"
#include "tools/report/format.h"

/* Lockers never wake the tracer, which would cost them a system call. It looks this often instead. */
#define POLL_NS NS_PER_MS

struct recording {
    int64_t duration_ns; /* or HLOCK_FOREVER */
    const char *file;    /* NULL for stdout */
    hlock_segment *segment;
    hlock_trace *trace;
    FILE *out;
    struct timeline timeline;
    uint64_t events, dropped;
};

enum { OPTION_FOR = 256 };

static void parse_options(struct recording *recording, int argc, char **argv)
{
    for (int option; (option = option_next(argc, argv)) != -1;) {
        if (option == OPTION_FOR)
            recording->duration_ns = option_duration("--for", optarg);
        else
            recording->file = strcmp(optarg, "-") == 0 ? NULL : optarg;
    }
    operand_end(argc, argv);
}

static void note_gap(struct recording *recording, int64_t resumed_ns)
{
    const uint64_t dropped = hlock_trace_dropped(recording->trace);
    if (dropped != recording->dropped)
        timeline_gap(&recording->timeline, dropped - recording->dropped, resumed_ns);
    recording->dropped = dropped;
}

/* Reads until the buffer is empty (0) or an event is later than `until_ns` (1), since it may never be empty. */
static int read_events(struct recording *recording, int64_t until_ns)
{
    const hlock_event *event;
    int result;
    while ((result = hlock_trace_next(recording->trace, &event)) > 0) {
        note_gap(recording, event->time_ns);
        timeline_add(&recording->timeline, event);
        recording->events++;
        if (event->time_ns > until_ns)
            break;
    }
    return result;
}

static bool is_time_to_stop(const struct recording *recording, int64_t now_ns)
{
    return interrupt_signal() || ferror(recording->out) ||
           (recording->duration_ns != HLOCK_FOREVER &&
            now_ns - recording->timeline.origin_ns >= recording->duration_ns);
}

/* The decision to stop comes before the last read, so that all that happened before a signal is in the trace. */
static int follow(struct recording *recording)
{
    for (;;) {
        const bool is_last = is_time_to_stop(recording, clock_now());
        const int result = read_events(recording, clock_now());
        if (result < 0 || is_last)
            return cli_report(result);
        if (result == 0) {
            fflush(recording->out);
            nanosleep(&(struct timespec){.tv_nsec = POLL_NS}, NULL);
        }
    }
}

static void announce(const struct recording *recording)
{
    const char *name = hlock_segment_name(recording->segment);
    if (recording->duration_ns == HLOCK_FOREVER)
        cli_error("tracing segment %s; press Ctrl-C to stop", name);
    else
        cli_error("tracing segment %s for %s", name, format_age(recording->duration_ns).text);
}

/* A gap ends every slice, and on a busy segment that would hide the stuck, who make no events. */
static void recall_survivors(struct recording *recording)
{
    hlock_snapshot *snapshot;
    if (hlock_snapshot_take(recording->segment, 0, &snapshot) < 0)
        return;
    timeline_recall(&recording->timeline, snapshot, clock_now());
    hlock_snapshot_free(snapshot);
}

static int record(struct recording *recording)
{
    const char *name = hlock_segment_name(recording->segment);
    hlock_snapshot *snapshot;
    int code = cli_report(hlock_snapshot_take(recording->segment, 0, &snapshot));
    if (code)
        return code;
    event_json_begin(recording->out, name);
    recording->timeline = (struct timeline){.out = recording->out, .origin_ns = clock_now()};
    timeline_recall(&recording->timeline, snapshot, recording->timeline.origin_ns);
    hlock_snapshot_free(snapshot);

    announce(recording);
    code = follow(recording);

    const int64_t end_ns = clock_now();
    note_gap(recording, end_ns);
    if (recording->dropped)
        recall_survivors(recording);
    timeline_finish(&recording->timeline, end_ns);
    event_json_end(recording->out, name, recording->events, recording->dropped);
    return code;
}

static int cannot_write(const char *file)
{
    cli_error("cannot write to '%s': %s", file, strerror(errno));
    return EXIT_IO;
}

/* The file is opened only once the trace is ours, so that a refusal leaves an earlier recording alone. */
static int record_to_output(struct recording *recording)
{
    recording->out = recording->file ? fopen(recording->file, "we") : stdout;
    if (!recording->out)
        return cannot_write(recording->file);
    int code = record(recording);
    bool is_lost = fflush(recording->out) || ferror(recording->out);
    if (recording->file)
        is_lost = fclose(recording->out) || is_lost;
    if (is_lost)
        return recording->file ? cannot_write(recording->file) : code; /* cli_finish() speaks for stdout */
    cli_error("recorded %" PRIu64 " event%s, dropped %" PRIu64, recording->events, format_plural(recording->events),
              recording->dropped);
    return code;
}

static int trace_main(int argc, char **argv)
{
    struct recording recording = {.duration_ns = HLOCK_FOREVER};
    parse_options(&recording, argc, argv);

    int code = cli_open_segment(HLOCK_INSPECT, &recording.segment);
    if (code)
        return code;
    interrupt_catch();
    code = cli_report(hlock_trace_open(recording.segment, &recording.trace));
    if (!code) {
        code = record_to_output(&recording);
        hlock_trace_close(recording.trace);
    }
    hlock_close(recording.segment);
    return code;
}

static const struct option_row options[] = {
    {OPTION_FOR, "--for", "D", .help = "stop after this long (default: at Ctrl-C or a TERM signal)"},
    {'o', "-o, --output", "FILE", .help = "write to FILE (default: standard output)"},
    {0},
};

const struct command trace_command = {
    .name = "trace",
    .summary = "record waits and holds, for Perfetto",
    .usage = "trace [OPTION...]\n",
    .help = "Records waits, holds, timeouts, deadlocks and deaths as Trace Event JSON, which Perfetto opens.\n"
            "Lockers never wait for it: events that it is too slow to read are dropped, and counted.\n"
            "Exits 1 if the segment is being traced already.\n",
    .options = options,
    .example = "hlock trace --for 10s -o locks.json\n",
    .run = trace_main,
};
