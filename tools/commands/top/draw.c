/* Lays out one frame of top: a summary, the rows that fit, and a line of status. */
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/commands/top/fit.h"
#include "tools/commands/top/view.h"
#include "tools/report/totals.h"

enum { SUMMARY_LINES = 5, STATUS_LINES = 1, TEXT_MAX = 512, NEARLY_FULL_PERCENT = 90 };
enum { LEAST_NAME_AND_LABEL = 18 };
enum column { COLUMN_NAME, COLUMN_LABEL, COLUMN_NOTE, COLUMN_COUNT };

/* Where the next text goes, and how it looks. */
struct pen {
    const struct screen *screen;
    int line, column, columns;
    enum style style;
    bool reversed;
};

static void write_fitted(struct pen *pen, const char *text, int width, enum keep keep)
{
    struct fitted fitted;
    const int left = pen->columns - pen->column;
    if (left <= 0)
        return;
    fit_text(&fitted, text, width < left ? width : left, keep);
    pen->screen->put(pen->line, pen->column, fitted.characters, pen->style, pen->reversed);
    pen->column += fitted.columns;
}

PRINTF_LIKE(3) static void write_text(struct pen *pen, enum style style, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    pen->style = style;
    write_fitted(pen, text, INT_MAX, KEEP_START);
}

static void pad_to(struct pen *pen, int column)
{
    for (; pen->column < column && pen->column < pen->columns; pen->column++)
        pen->screen->put(pen->line, pen->column, L" ", pen->style, pen->reversed);
}

static void next_line(struct pen *pen)
{
    *pen = (struct pen){.screen = pen->screen, .line = pen->line + 1, .columns = pen->columns};
}

static void draw_state(struct pen *pen, const hlock_snapshot *snapshot)
{
    const struct totals totals = totals_of(snapshot);
    const size_t waiters = totals.waiters + totals.semaphore_waiters;
    const char *fragment = strrchr(snapshot->segment, '#');
    write_text(pen, STYLE_BOLD, "%s", fragment ? fragment : snapshot->segment);
    write_text(pen, STYLE_PLAIN, " (%s): %zu owner%s, %zu hold%s, ", hlock_policy_name(snapshot->policy),
               snapshot->owner_count, format_plural(snapshot->owner_count), totals.holders,
               format_plural(totals.holders));
    write_text(pen, waiters ? STYLE_YELLOW : STYLE_PLAIN, "%zu waiting", waiters);
    if (totals.marks)
        write_text(pen, STYLE_RED, ", %zu abandoned", totals.marks);
    if (snapshot->tracing)
        write_text(pen, STYLE_PLAIN, ", tracing");
}

/* A copy that was made without the latch can seem to run backwards. */
static uint64_t growth(uint64_t before, uint64_t now)
{
    return now > before ? now - before : 0;
}

static void draw_rates(struct pen *pen, const struct sample *sample)
{
    const hlock_counters *now = sample->snapshot->counters;
    const hlock_counters *before = &sample->before;
    if (!sample->interval_ns) {
        write_text(pen, STYLE_DIM, "Rates:  measuring");
        return;
    }
    write_text(pen, STYLE_PLAIN, "Rates:  %s grants/s, %s waits/s, %s busy/s, %s timeouts/s",
               format_quantity(sample_rate(sample, growth(before->grants, now->grants))).text,
               format_quantity(sample_rate(sample, growth(before->waits, now->waits))).text,
               format_quantity(sample_rate(sample, growth(before->busy, now->busy))).text,
               format_quantity(sample_rate(sample, growth(before->timeouts, now->timeouts))).text);
}

static void draw_totals(struct pen *pen, const hlock_counters *counters)
{
    write_text(pen, STYLE_PLAIN, "Totals: grants %s, waits %s (%s), deadlocks %s, recoveries %s",
               format_quantity((double)counters->grants).text, format_quantity((double)counters->waits).text,
               format_age((int64_t)counters->wait_ns).text, format_quantity((double)counters->deadlocks).text,
               format_quantity((double)counters->recoveries).text);
}

static void draw_tables(struct pen *pen, const hlock_snapshot *snapshot)
{
    if (snapshot->grace_ns) {
        write_text(pen, STYLE_PLAIN, "Grace %s, at %s", format_age(snapshot->grace_ns).text, snapshot->segment);
        return;
    }
    write_text(pen, STYLE_PLAIN, "Tables: ");
    for (size_t i = 0; i < snapshot->table_count; i++) {
        const hlock_table_info *table = snapshot->tables[i];
        const uint64_t percent = table->capacity ? UINT64_C(100) * table->used / table->capacity : 0;
        write_text(pen, percent >= NEARLY_FULL_PERCENT ? STYLE_RED : STYLE_PLAIN, "%s%s %" PRIu64 "%%",
                   i ? ", " : "", table->name, percent);
    }
}

static void draw_summary(struct pen *pen, const struct sample *sample)
{
    const hlock_snapshot *snapshot = sample->snapshot;
    draw_state(pen, snapshot);
    next_line(pen);
    draw_rates(pen, sample);
    next_line(pen);
    draw_totals(pen, snapshot->counters);
    next_line(pen);
    draw_tables(pen, snapshot);
    next_line(pen);
    if (snapshot->latch_pid)
        write_text(pen, STYLE_RED, "PID %" PRId32 " is stalled inside hlock's latch: this view may be inconsistent",
                   snapshot->latch_pid);
    next_line(pen);
}

static void widen_for(int *width, const char *text)
{
    struct fitted fitted;
    fit_text(&fitted, text, TEXT_MAX, KEEP_START);
    if (fitted.columns > *width)
        *width = fitted.columns;
}

/* A label gives way before a path. A note names the root blocker, so it is the last to be cut. */
static enum column column_to_narrow(const int widths[COLUMN_COUNT])
{
    if (widths[COLUMN_NOTE] && widths[COLUMN_NAME] + widths[COLUMN_LABEL] <= LEAST_NAME_AND_LABEL)
        return COLUMN_NOTE;
    return 2 * widths[COLUMN_LABEL] > widths[COLUMN_NAME] ? COLUMN_LABEL : COLUMN_NAME;
}

static void widen_for_row(int widths[COLUMN_COUNT], const struct row *row)
{
    char buffer[HLOCK_COMPONENT_MAX + 1];
    widen_for(&widths[COLUMN_NAME], row_name(row, buffer));
    widen_for(&widths[COLUMN_LABEL], row->label);
    widen_for(&widths[COLUMN_NOTE], row->continues ? "" : row->note);
}

static void narrow_to(int widths[COLUMN_COUNT], int columns)
{
    int room = columns - ROW_LEAD_WIDTH - (widths[COLUMN_NOTE] ? COLUMN_COUNT : COLUMN_COUNT - 1) * ROW_GAP;
    for (int used = widths[COLUMN_NAME] + widths[COLUMN_LABEL] + widths[COLUMN_NOTE]; used > room && used > 0;
         used--)
        widths[column_to_narrow(widths)]--;
}

static void draw_row(struct pen *pen, const struct row *row, const int widths[COLUMN_COUNT])
{
    if (row->continues) {
        write_text(pen, row->style, "%8s%s", "", row->note);
        return;
    }
    char buffer[HLOCK_COMPONENT_MAX + 1];
    const char *const texts[COLUMN_COUNT] = {row_name(row, buffer), row->label, row->note};
    pen->reversed = row->is_heading;
    write_text(pen, row->style, "%s", row->lead);
    int column = ROW_LEAD_WIDTH + ROW_GAP;
    for (enum column i = 0; i < COLUMN_COUNT; i++) {
        pad_to(pen, column);
        /* The end of a path is what tells it from its neighbours. */
        write_fitted(pen, texts[i], widths[i], i == COLUMN_NAME && !row->is_heading ? KEEP_END : KEEP_START);
        column += widths[i] + ROW_GAP;
    }
    if (row->is_heading)
        pad_to(pen, pen->columns);
}

/* The rows of one section that are on the screen, under `heading` if that is not NULL. They share their widths. */
static void draw_section(struct pen *pen, const struct row *heading, const struct row *rows, size_t count)
{
    int widths[COLUMN_COUNT] = {0};
    if (heading)
        widen_for_row(widths, heading);
    for (size_t i = 0; i < count; i++)
        widen_for_row(widths, &rows[i]);
    narrow_to(widths, pen->columns);
    if (heading) {
        pen->line--;
        draw_row(pen, heading, widths);
        next_line(pen);
    }
    for (size_t i = 0; i < count; i++, next_line(pen))
        draw_row(pen, &rows[i], widths);
}

static size_t rows_shown(const struct view *view)
{
    return view->rows.count < view->page ? view->rows.count : view->page;
}

/* The heading of the section that `row` is in; NULL if it is one itself, or the blank line before one. */
static const struct row *heading_above(const struct row *row)
{
    if (row->is_heading || (!*row->lead && !row->continues))
        return NULL;
    while (!row->is_heading)
        row--;
    return row;
}

/* A heading that has scrolled away is shown on the line above the rows, if that is spare. */
static void draw_rows(struct pen *pen, const struct view *view, bool has_spare_line)
{
    if (!view->rows.count) {
        write_text(pen, STYLE_DIM,
                   *view->filter ? "Nothing matches the filter." : "Nothing is held or waited for.");
        return;
    }
    const struct row *rows = view->rows.items + view->first_row;
    const struct row *heading = has_spare_line ? heading_above(rows) : NULL;
    for (size_t first = 0, end = 1; first < rows_shown(view); first = end++, heading = NULL) {
        while (end < rows_shown(view) && !rows[end].is_heading)
            end++;
        draw_section(pen, heading, rows + first, end - first);
    }
}

static void draw_status(struct pen *pen, const struct view *view)
{
    if (view->is_editing) {
        write_text(pen, STYLE_BOLD, "Filter: %s_", view->filter);
        write_text(pen, STYLE_DIM, "  (a path, label or PID; Enter keeps it, Esc clears it)");
        return;
    }
    if (view->is_paused)
        write_text(pen, STYLE_RED, "PAUSED  ");
    if (rows_shown(view) < view->rows.count)
        write_text(pen, STYLE_PLAIN, "%zu-%zu of %zu  ", view->first_row + 1, view->first_row + rows_shown(view),
                   view->rows.count);
    if (*view->filter)
        write_text(pen, STYLE_BOLD, "Filter: %s  ", view->filter);
    write_text(pen, STYLE_DIM, "q quit  / filter  p pause  arrows scroll");
}

void view_draw(struct view *view)
{
    const struct extent extent = view->screen->begin_frame();
    struct pen pen = {.screen = view->screen, .columns = extent.columns};
    if (view->rows.columns != extent.columns) {
        view->rows.columns = extent.columns;
        rows_build(&view->rows, &view->sample, view->filter);
    }
    if (extent.lines > SUMMARY_LINES + STATUS_LINES + 1)
        draw_summary(&pen, &view->sample);

    const int room = extent.lines - pen.line - STATUS_LINES;
    view->page = room > 0 ? (size_t)room : 0;
    if (view->first_row > view->rows.count - rows_shown(view))
        view->first_row = view->rows.count - rows_shown(view);
    draw_rows(&pen, view, pen.line > 0 && !view->sample.snapshot->latch_pid);

    pen = (struct pen){.screen = view->screen, .line = extent.lines - 1, .columns = extent.columns};
    draw_status(&pen, view);
    view->screen->end_frame();
}
