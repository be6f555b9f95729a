#include "tools/commands/experiment/result.h"

#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"

void result_start(struct result *result, const struct plan *plan)
{
    result->span_count = plan->request_count;
    result->spans = cli_allocate(plan->request_count, sizeof *result->spans);
    for (size_t i = 0; i < plan->request_count; i++)
        result->spans[i].request = plan->requests[i];
}

void result_drop_spans(struct result *result)
{
    free(result->spans);
    result->spans = NULL;
    result->span_count = 0;
}

static void add_wait(struct waits *waits, double wait_ms)
{
    waits->count++;
    waits->mean_ms += (wait_ms - waits->mean_ms) / (double)waits->count;
    if (wait_ms > waits->worst_ms)
        waits->worst_ms = wait_ms;
}

static void observe_entry(struct result *result, struct span *span)
{
    size_t kind = span->request.action + (span->request.record == WHOLE_TABLE ? 0U : ACTION_COUNT);
    double wait_ms = (double)(span->entered_ns - span->asked_ns) / 1e6;
    add_wait(&result->all, wait_ms);
    add_wait(&result->waits[kind], wait_ms);
    if (result->inside++ == 0)
        result->rounds++;
    span->round = result->rounds;
}

void result_observe(struct result *result, const struct event *event)
{
    struct span *span = &result->spans[event->request];
    switch (event->kind) {
    case EVENT_REQUEST:
        span->asked_ns = event->time_ns;
        break;
    case EVENT_ENTER:
        span->entered_ns = event->time_ns;
        observe_entry(result, span);
        break;
    case EVENT_UPGRADE:
        break;
    case EVENT_WRITE:
        span->writing_ns = event->time_ns;
        break;
    case EVENT_EXIT:
        span->left_ns = event->time_ns;
        result->elapsed_s = (double)event->time_ns / 1e9;
        result->inside--;
        result->finished++;
        break;
    }
}

static void add_share(struct waits *mean, const struct waits *run, size_t runs)
{
    mean->count += run->count;
    mean->mean_ms += run->mean_ms / (double)runs;
    mean->worst_ms += run->worst_ms / (double)runs;
}

struct result result_mean(const struct result *runs, size_t count)
{
    struct result mean = {.trial = runs->trial};
    for (size_t i = 0; i < count; i++) {
        mean.elapsed_s += runs[i].elapsed_s / (double)count;
        mean.violations += runs[i].violations;
        add_share(&mean.all, &runs[i].all, count);
        for (size_t kind = 0; kind < KIND_COUNT; kind++)
            add_share(&mean.waits[kind], &runs[i].waits[kind], count);
    }
    return mean;
}

size_t kind_count(const struct settings *settings)
{
    if (settings->workload == WORKLOAD_TABLE)
        return KIND_COUNT;
    return settings->script && strpbrk(settings->script, "uU") ? ACTION_COUNT : ACTION_UPGRADE;
}

const char *action_name(enum action action)
{
    return action == ACTION_READ ? "read" : action == ACTION_WRITE ? "write" : "upgrade";
}

const char *kind_name(const struct settings *settings, size_t kind)
{
    static const char *const names[KIND_COUNT] = {"table_read",  "table_write",  "table_upgrade",
                                                  "record_read", "record_write", "record_upgrade"};
    return settings->workload == WORKLOAD_TABLE ? names[kind] : action_name((enum action)kind);
}
