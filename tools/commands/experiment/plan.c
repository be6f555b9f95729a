#include "tools/commands/experiment/plan.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/commands/experiment/random.h"
#include "tools/report/format.h"

size_t trial_count(const struct settings *settings)
{
    return settings->algorithm_count * settings->readers.count * settings->writers.count * settings->runs;
}

struct trial trial_at(const struct settings *settings, size_t index)
{
    size_t point = index / settings->runs;
    size_t line = point / settings->writers.count;
    return (struct trial){
        .algorithm = settings->algorithms[line / settings->readers.count],
        .readers = settings->readers.values[line % settings->readers.count],
        .writers = settings->writers.values[point % settings->writers.count],
        .run = (uint32_t)(index % settings->runs) + 1,
    };
}

size_t trial_processes(const struct settings *settings, const struct trial *trial)
{
    if (settings->workload == WORKLOAD_TABLE)
        return settings->requests;
    if (settings->workload == WORKLOAD_SCRIPT)
        return strlen(settings->script);
    return (size_t)trial->readers + trial->writers;
}

static struct planned_request make_request(enum action action, int32_t record, int64_t read_ns, int64_t write_ns)
{
    return (struct planned_request){
        .action = action,
        .record = record,
        .read_ns = action == ACTION_WRITE ? 0 : read_ns,
        .write_ns = action == ACTION_READ ? 0 : write_ns,
    };
}

static struct planned_request numbered_request(enum action action, size_t number, int64_t hold)
{
    struct planned_request request = make_request(action, WHOLE_TABLE, hold, hold);
    snprintf(request.label, sizeof request.label, "%c%" PRIu32, "rwu"[action], (uint32_t)number);
    return request;
}

static void plan_table(struct plan *plan, const struct settings *settings)
{
    struct generator generator = generator_seeded(settings->seed);
    for (size_t i = 0; i < plan->request_count; i++) {
        struct planned_request *request = &plan->requests[i];
        uint32_t target = generator_below(&generator, settings->records + 1);
        enum action action = (enum action)generator_below(&generator, ACTION_COUNT);
        if (target == settings->records) {
            *request = make_request(action, WHOLE_TABLE, settings->table_read, settings->table_write);
            snprintf(request->label, sizeof request->label, "T%c", "RWU"[action]);
        } else {
            *request = make_request(action, (int32_t)target, settings->record_read, settings->record_write);
            snprintf(request->label, sizeof request->label, "R%c%" PRIu16, "RWU"[action], (uint16_t)target);
        }
    }
}

/* Neighbouring seeds begin with like numbers, so each run's seed is itself drawn. */
static struct generator generator_for_run(int64_t seed, uint32_t run)
{
    struct generator seeds = generator_seeded(seed);
    for (uint32_t i = 0; i < run; i++)
        seed = generator_below(&seeds, INT32_MAX);
    return generator_seeded(seed);
}

static void plan_loop(struct plan *plan, const struct settings *settings, const struct trial *trial)
{
    struct generator generator = generator_for_run(settings->seed, trial->run);
    for (size_t i = 0; i < plan->request_count; i++) {
        size_t process = i / plan->each;
        int64_t hold = generator_exponential(&generator, settings->hold);
        if (process < trial->writers)
            plan->requests[i] = numbered_request(ACTION_WRITE, process + 1, hold);
        else
            plan->requests[i] = numbered_request(ACTION_READ, process - trial->writers + 1, hold);
        plan->requests[i].rest_ns = generator_exponential(&generator, settings->think);
    }
}

static void plan_script(struct plan *plan, const struct settings *settings)
{
    plan->lockstep = true;
    for (size_t i = 0; i < plan->request_count; i++) {
        int letter = tolower((unsigned char)settings->script[i]);
        enum action action = letter == 'r' ? ACTION_READ : letter == 'w' ? ACTION_WRITE : ACTION_UPGRADE;
        plan->requests[i] = numbered_request(action, i + 1, settings->hold);
    }
}

struct plan plan_make(const struct settings *settings, const struct trial *trial)
{
    struct plan plan = {
        .processes = trial_processes(settings, trial),
        .each = settings->count,
        .records = settings->records,
        .interval = settings->interval,
    };
    plan.request_count = plan.processes * plan.each;
    plan.requests = cli_allocate(plan.request_count, sizeof *plan.requests);
    if (settings->workload == WORKLOAD_TABLE)
        plan_table(&plan, settings);
    else if (settings->workload == WORKLOAD_LOOP)
        plan_loop(&plan, settings, trial);
    else
        plan_script(&plan, settings);
    return plan;
}

struct description plan_describe(const struct settings *settings)
{
    struct description line;
    char pace[48] = "all at once";
    if (settings->interval > 0)
        snprintf(pace, sizeof pace, "one every %s", format_age(settings->interval).text);
    const char *flat = settings->flat ? ", flat" : "";

    if (settings->workload == WORKLOAD_TABLE)
        snprintf(line.text, sizeof line.text, "%" PRIu32 " request%s on a table of %" PRIu32 " record%s, %s%s",
                 settings->requests, format_plural(settings->requests), settings->records,
                 format_plural(settings->records), pace, flat);
    else if (settings->workload == WORKLOAD_LOOP)
        snprintf(line.text, sizeof line.text,
                 "%" PRIu32 " request%s a process, working about %s and resting about %s; mean of %" PRIu32
                 " run%s",
                 settings->count, format_plural(settings->count), format_age(settings->hold).text,
                 format_age(settings->think).text, settings->runs, format_plural(settings->runs));
    else
        snprintf(line.text, sizeof line.text, "%zu arrival%s, %s, each working %s%s", strlen(settings->script),
                 format_plural(strlen(settings->script)), pace, format_age(settings->hold).text, flat);
    return line;
}
