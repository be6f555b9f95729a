/* hlock top: its options, and the loop that samples, draws and reads keys. */
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/clock.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/commands/top/view.h"

#define LEAST_INTERVAL_NS (10 * NS_PER_MS)

/* ncurses goes on waiting for a key after a signal, so it is never asked to wait for long. */
#define LONGEST_KEY_WAIT_NS (100 * NS_PER_MS)

static int64_t parse_interval(const char *text)
{
    const int64_t interval_ns = option_duration("--interval", text);
    if (interval_ns < LEAST_INTERVAL_NS)
        cli_usage_error("--interval '%s' is too short: expected %s or more", text,
                        format_age(LEAST_INTERVAL_NS).text);
    return interval_ns;
}

static int64_t parse_options(struct view *view, int argc, char **argv)
{
    int64_t interval_ns = NS_PER_S;
    while (option_next(argc, argv) != -1)
        interval_ns = parse_interval(optarg);
    const char *filter = operand_optional(argc, argv);
    operand_end(argc, argv);
    if (filter && snprintf(view->filter, sizeof view->filter, "%s", filter) > FILTER_MAX)
        cli_usage_error("FILTER is too long: expected at most %d bytes", FILTER_MAX);
    return interval_ns;
}

static int refresh(struct view *view, hlock_segment *segment)
{
    const int result = sample_advance(&view->sample, segment);
    if (result == 0) {
        rows_build(&view->rows, &view->sample, view->filter);
        view_draw(view);
    }
    return result;
}

/* Returns false once the user has left. A terminal that has hung up is a terminal no more. */
static bool handle_key(struct view *view, int64_t wait_ns)
{
    const int64_t bounded_ns = wait_ns < LONGEST_KEY_WAIT_NS ? wait_ns : LONGEST_KEY_WAIT_NS;
    const int key = view->screen->read_key(bounded_ns > 0 ? (int)(bounded_ns / NS_PER_MS) + 1 : 0);
    if (key == PRESS_NOTHING)
        return isatty(STDIN_FILENO);
    if (!view_press(view, key))
        return false;
    view_draw(view);
    return true;
}

/* The interval runs from the end of a refresh, so that even a huge segment gets a rest between snapshots. */
static int show(struct view *view, hlock_segment *segment, int64_t interval_ns)
{
    int result = refresh(view, segment);
    int64_t refreshed_ns = clock_now();
    while (result == 0 && !interrupt_signal()) {
        const int64_t left_ns = view->is_paused ? interval_ns : interval_ns - (clock_now() - refreshed_ns);
        if (!handle_key(view, left_ns))
            break;
        if (left_ns <= 0 && !view->is_paused) {
            result = refresh(view, segment);
            refreshed_ns = clock_now();
        }
    }
    return result;
}

static int take_over_terminal(struct view *view, hlock_segment *segment, int64_t interval_ns)
{
    if (!isatty(STDIN_FILENO) || !text_is_terminal(stdout)) {
        cli_error(
            "top needs a terminal that can move its cursor; in a script, use 'hlock dump' or 'hlock metrics'");
        return EXIT_USAGE;
    }
    setlocale(LC_CTYPE, "");
    interrupt_catch();
    if (!view->screen->open())
        return EXIT_USAGE;
    const int result = show(view, segment, interval_ns);
    view->screen->close();
    if (interrupt_signal())
        raise(interrupt_signal());
    return cli_report(result);
}

static int top_main(int argc, char **argv)
{
    struct view view = {0};
    const int64_t interval_ns = parse_options(&view, argc, argv);
    view.screen = screen_load();
    if (!view.screen)
        return EXIT_CANNOT_RUN;

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_INSPECT, &segment);
    if (code)
        return code;
    code = take_over_terminal(&view, segment, interval_ns);
    free(view.rows.items);
    sample_free(&view.sample);
    hlock_close(segment);
    return code;
}

static const struct option_row options[] = {
    {'d', "-d, --interval", "D", .help = "the time between refreshes (default: 1s)"},
    {0},
};

const struct command top_command = {
    .name = "top",
    .summary = "watch holders, waiters and contention live",
    .usage = "top [OPTION...] [FILTER]\n",
    .help = "Shows, live: the holders at the root of each chain of waits, the most contended paths, every hold\n"
            "and wait, and the rates of grants and waits. FILTER is part of a path or a label, or a PID.\n"
            "Keys: arrows, PgUp, PgDn, Home and End scroll; / filters; Esc clears the filter; p pauses; q quits.\n"
            "Exits 69 if ncurses is missing.\n",
    .options = options,
    .example = "hlock top -d 250ms db/orders\n",
    .run = top_main,
};
