#include "tools/commands/experiment/live.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/parse.h"
#include "tools/text/text.h"

#define PROGRESS_AFTER_NS NS_PER_S
#define PROGRESS_FRAME_NS (100 * NS_PER_MS)
#define BAR_WIDTH 20
#define LANE_MARGIN 17 /* the lane's name and count */
#define LANE_LINES_MAX 3
#define OVERFLOW_WIDTH 7 /* of " +12345" */

#define ERASE_BELOW "\033[J"
#define ERASE_REST_OF_LINE "\033[K"
#define WRAP_OFF "\033[?7l"
#define WRAP_ON "\033[?7h"

enum lane { LANE_OUTSIDE, LANE_WAITING, LANE_INSIDE, LANE_DONE, LANE_COUNT };

/* A process as --watch shows it. */
struct figure {
    enum lane lane;
    int64_t place; /* in its lane; the lowest is shown first */
    const struct planned_request *request;
    bool upgrading;
};

/* ---- The log ---- */

static FILE *log_stream(const struct live *live)
{
    return live->settings->output == OUTPUT_TABLE ? stdout : stderr;
}

static void log_heading(const struct live *live)
{
    const struct trial *trial = &live->result->trial;
    FILE *stream = log_stream(live);
    fputs(trial->algorithm->name, stream);
    if (live->settings->workload == WORKLOAD_LOOP)
        fprintf(stream, ", readers %" PRIu32 ", writers %" PRIu32 ", run %" PRIu32, trial->readers, trial->writers,
                trial->run);
    fprintf(stream, "\n%12s %7s  %-7s %s\n", "time (ms)", "process", "who", "event");
}

static void log_event(const struct live *live, const struct event *event, bool violation)
{
    static const char *const words[] = {[EVENT_REQUEST] = "request",
                                        [EVENT_ENTER] = "enter",
                                        [EVENT_UPGRADE] = "upgrade",
                                        [EVENT_WRITE] = "write",
                                        [EVENT_EXIT] = "exit"};
    const struct span *span = &live->result->spans[event->request];
    FILE *stream = log_stream(live);
    fprintf(stream, "%12.3f %7zu  %-7s %s", (double)event->time_ns / 1e6, event->request / live->plan->each + 1,
            span->request.label, words[event->kind]);
    if (event->kind == EVENT_ENTER)
        fprintf(stream, " after %.3f ms", (double)(span->entered_ns - span->asked_ns) / 1e6);
    fputs(violation ? "  VIOLATION\n" : "\n", stream);
}

/* ---- The animation ---- */

static void move_figure(struct live *live, const struct event *event)
{
    size_t each = live->plan->each;
    struct figure *figure = &live->figures[event->request / each];
    figure->upgrading = event->kind == EVENT_UPGRADE;
    if (event->kind == EVENT_UPGRADE || event->kind == EVENT_WRITE)
        return;
    figure->place = event->time_ns;
    if (event->kind == EVENT_REQUEST) {
        figure->lane = LANE_WAITING;
    } else if (event->kind == EVENT_ENTER) {
        figure->lane = LANE_INSIDE;
    } else {
        figure->lane = (event->request + 1) % each ? LANE_OUTSIDE : LANE_DONE;
        figure->place = -event->time_ns;
    }
}

static int compare_figures(const void *left, const void *right)
{
    const struct figure *a = left, *b = right;
    if (a->lane != b->lane)
        return a->lane < b->lane ? -1 : 1;
    if (a->place != b->place)
        return a->place < b->place ? -1 : 1;
    return (a->request > b->request) - (a->request < b->request);
}

static enum style style_of(const struct figure *figure)
{
    static const enum style styles[ACTION_COUNT] = {STYLE_GREEN, STYLE_RED, STYLE_YELLOW};
    return figure->lane == LANE_DONE ? STYLE_DIM : styles[figure->request->action];
}

/* Draws as many as fit in `width`, and returns how many that was. */
static size_t draw_figures(FILE *frame, const struct figure *figures, size_t count, int width)
{
    size_t drawn = 0;
    for (; drawn < count; drawn++) {
        const struct figure *figure = &figures[drawn];
        width -= (int)strlen(figure->request->label) + figure->upgrading + 1;
        if (width < 0)
            break;
        fprintf(frame, " %s%s%s%s", text_style(style_of(figure)), figure->request->label,
                figure->upgrading ? "^" : "", text_style(STYLE_PLAIN));
    }
    return drawn;
}

static void draw_lane(FILE *frame, const char *name, const struct figure *figures, size_t count, int lines,
                      int width)
{
    size_t drawn = 0;
    for (int line = 0; line < lines; line++) {
        if (line == 0)
            fprintf(frame, ERASE_REST_OF_LINE "\n  %-8s%5zu |", name, count);
        else
            fprintf(frame, ERASE_REST_OF_LINE "\n%*s", LANE_MARGIN, "|");
        drawn += draw_figures(frame, figures + drawn, count - drawn, width - LANE_MARGIN - OVERFLOW_WIDTH);
    }
    if (drawn < count)
        fprintf(frame, " +%zu", count - drawn);
}

/* Returns how many lines it added to the frame. */
static int draw_lanes(FILE *frame, const struct live *live)
{
    struct winsize size;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    int lines = (size.ws_row - 1) / LANE_COUNT;
    if (lines > LANE_LINES_MAX)
        lines = LANE_LINES_MAX;

    size_t total = live->plan->processes;
    struct figure *sorted = memcpy(cli_allocate(total, sizeof *sorted), live->figures, total * sizeof *sorted);
    qsort(sorted, total, sizeof *sorted, compare_figures);
    const char *names[LANE_COUNT] = {live->plan->each > 1 ? "resting" : "to come", "waiting", "inside", "done"};
    size_t end = 0;
    for (enum lane lane = LANE_OUTSIDE; lane < LANE_COUNT && lines > 0; lane++) {
        size_t first = end;
        while (end < total && sorted[end].lane == lane)
            end++;
        draw_lane(frame, names[lane], sorted + first, end - first, lines, size.ws_col);
    }
    free(sorted);
    return lines * LANE_COUNT;
}

/* ---- Progress, which also heads the animation ---- */

static void draw_progress(FILE *frame, const struct live *live, int64_t elapsed_ns)
{
    size_t finished = live->result->finished, total = live->plan->request_count;
    fprintf(frame, "%-16s [", live->result->trial.algorithm->name);
    for (size_t i = 0; i < BAR_WIDTH; i++)
        fputc(i < finished * BAR_WIDTH / total ? '#' : '.', frame);
    if (elapsed_ns < 0)
        fputs("] starting", frame);
    else
        fprintf(frame, "] %zu/%zu, %.1f s", finished, total, (double)elapsed_ns / 1e9);
    if (trial_count(live->settings) > 1)
        fprintf(frame, ", run %zu of %zu", live->trial_index + 1, trial_count(live->settings));
}

static bool frame_is_due(const struct live *live, int64_t now)
{
    if (live->settings->watch)
        return true;
    return !live->settings->verbose && now - live->began_ns > PROGRESS_AFTER_NS &&
           now - live->drawn_ns > PROGRESS_FRAME_NS && text_is_terminal(stderr);
}

/*
 * A frame goes out in one write, and leaves the cursor at its own start and the terminal's modes as they were. So
 * it does not flicker, and there is nothing to restore however we end.
 */
void live_draw(struct live *live, int64_t elapsed_ns)
{
    if (live->settings->verbose)
        fflush(log_stream(live));
    int64_t now = board_clock();
    char *bytes;
    size_t size;
    FILE *frame = frame_is_due(live, now) ? open_memstream(&bytes, &size) : NULL;
    if (!frame)
        return;
    fputs(WRAP_OFF "\r", frame);
    draw_progress(frame, live, elapsed_ns);
    int lines = live->settings->watch ? draw_lanes(frame, live) : 0;
    fputs(ERASE_BELOW WRAP_ON "\r", frame);
    if (lines > 0)
        fprintf(frame, "\033[%dA", lines);
    if (fclose(frame) == 0)
        fwrite(bytes, 1, size, stderr);
    free(bytes);
    live->drawn_ns = now;
}

void live_start(struct live *live)
{
    if (live->settings->verbose)
        log_heading(live);
    if (!live->settings->watch)
        return;
    live->figures = cli_allocate(live->plan->processes, sizeof *live->figures);
    for (size_t i = 0; i < live->plan->processes; i++)
        live->figures[i].request = &live->plan->requests[i * live->plan->each];
}

void live_observe(struct live *live, const struct event *event, bool violation)
{
    if (live->settings->verbose)
        log_event(live, event, violation);
    if (live->settings->watch)
        move_figure(live, event);
}

void live_finish(struct live *live)
{
    if (live->drawn_ns)
        fputs("\r" ERASE_BELOW, stderr);
    if (live->settings->verbose)
        fputc('\n', log_stream(live));
    free(live->figures);
}
