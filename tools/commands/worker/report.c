/* What `hlock worker` prints. */
#include <inttypes.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/commands/worker/workload.h"
#include "tools/report/format.h"
#include "tools/text/text.h"

#define ERASE_LINE "\r\033[K"

enum { BAR_WIDTH = 30 };

static uint64_t operations_done(const struct workload *workload, const struct tally *tallies)
{
    uint64_t done = 0;
    for (size_t i = 0; i < workload->processes; i++)
        done += tallies[i].done;
    return done;
}

void workload_print_progress(const struct workload *workload, const struct tally *tallies)
{
    uint64_t done = operations_done(workload, tallies);
    uint64_t total = workload->count * workload->processes;
    char bar[BAR_WIDTH + 1] = "";
    memset(bar, '#', (size_t)(done * BAR_WIDTH / total));
    fprintf(stderr, ERASE_LINE "[%-*s] %" PRIu64 " of %" PRIu64 " operations", BAR_WIDTH, bar, done, total);
}

static void print_row(const struct workload *workload, const struct tally *tallies, enum operation operation)
{
    static const char *const names[] = {
        [OPERATION_READ] = "read", [OPERATION_WRITE] = "write", [OPERATION_UPGRADE] = "upgrade"};
    struct waits all = {0};
    for (size_t i = 0; i < workload->processes; i++) {
        const struct waits *waits = &tallies[i].waits[operation];
        all.count += waits->count;
        all.total_ns += waits->total_ns;
        if (waits->longest_ns > all.longest_ns)
            all.longest_ns = waits->longest_ns;
    }
    if (all.count)
        printf("%-9s %10" PRIu64 " %10s %13s\n", names[operation], all.count,
               format_age(all.total_ns / (int64_t)all.count).text, format_age(all.longest_ns).text);
}

static void print_summary(const struct workload *workload, const struct tally *tallies, int64_t elapsed_ns)
{
    uint64_t abandoned = 0, repairs = 0, violations = 0;
    for (size_t i = 0; i < workload->processes; i++) {
        abandoned += tallies[i].abandoned;
        repairs += tallies[i].repairs;
        violations += tallies[i].violated;
    }
    uint64_t done = operations_done(workload, tallies);
    printf("%" PRIu64 " operation%s on ", done, format_plural(done));
    text_print(stdout, workload->path);
    printf(" by %zu process%s in %s: %s%" PRIu64 " violation%s%s\n", workload->processes,
           workload->processes == 1 ? "" : "es", format_age(elapsed_ns).text,
           text_style(violations ? STYLE_RED : STYLE_GREEN), violations, format_plural(violations),
           text_style(STYLE_PLAIN));
    if (abandoned || repairs)
        printf("%" PRIu64 " found the path marked abandoned; %" PRIu64
               " repaired a dead writer's half-written data\n",
               abandoned, repairs);
}

/* Many processes tend to fail for one reason, which is worth reading once. */
static void print_failures(const struct workload *workload, const struct tally *tallies)
{
    const char *previous = "";
    for (size_t i = 0; i < workload->processes; i++) {
        if (*tallies[i].failure && strcmp(tallies[i].failure, previous) != 0) {
            previous = tallies[i].failure;
            cli_error("%s", previous);
        }
    }
}

void workload_print_report(const struct workload *workload, const struct tally *tallies, int64_t elapsed_ns)
{
    if (text_is_terminal(stderr))
        fputs(ERASE_LINE, stderr);
    print_failures(workload, tallies);
    printf("%s%-9s %10s %10s %13s%s\n", text_style(STYLE_BOLD), "operation", "count", "mean wait", "longest wait",
           text_style(STYLE_PLAIN));
    for (enum operation operation = 0; operation < OPERATION_KINDS; operation++)
        print_row(workload, tallies, operation);
    print_summary(workload, tallies, elapsed_ns);
}
