#include "tools/commands/top/rows.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"

#define PARTY_LEAD "%7s %-5s %-6s %7s"

enum { CONTENDED_SHOWN = 5, REMAINING_SHOWN = 3 };

struct builder {
    struct rows *rows;
    const struct sample *sample;
    const char *filter;
    struct row heading; /* goes in before the section's first row, if it has any */
};

struct formatted format_quantity(double quantity)
{
    static const char *const units[] = {"", "k", "M", "G", "T", "P", "E"};
    size_t unit = 0;
    for (; quantity >= 999.5 && unit + 1 < COUNT_OF(units); unit++)
        quantity /= 1000;
    const bool has_tenths = unit ? quantity < 99.95 : quantity < 0.95 && quantity > 0;
    struct formatted formatted;
    snprintf(formatted.text, sizeof formatted.text, "%.*f%s", has_tenths, quantity, units[unit]);
    return formatted;
}

static struct formatted format_pid(int32_t pid)
{
    struct formatted formatted;
    snprintf(formatted.text, sizeof formatted.text, "%" PRId32, pid);
    return formatted;
}

const char *row_name(const struct row *row, char buffer[HLOCK_COMPONENT_MAX + 1])
{
    return row->is_path && hlock_literal_text(row->name, buffer) ? buffer : row->name;
}

static void append(struct rows *rows, const struct row *row)
{
    if (rows->count == rows->room) {
        rows->room = 2 * rows->room + 64;
        struct row *items = cli_allocate(rows->room, sizeof *items);
        if (rows->count)
            memcpy(items, rows->items, rows->count * sizeof *items);
        free(rows->items);
        rows->items = items;
    }
    rows->items[rows->count++] = *row;
}

static void add(struct builder *builder, const struct row *row)
{
    if (builder->heading.is_heading) {
        if (builder->rows->count)
            append(builder->rows, &(struct row){.name = "", .label = ""});
        append(builder->rows, &builder->heading);
        builder->heading.is_heading = false;
    }
    append(builder->rows, row);
}

static void begin_section(struct builder *builder, const char *title, const char *third_column)
{
    builder->heading = (struct row){.is_heading = true, .name = title, .label = "LABEL"};
    snprintf(builder->heading.lead, sizeof builder->heading.lead, PARTY_LEAD, "PID", "STATE", third_column, "FOR");
}

static bool has_pid(const hlock_owner_info *owner, const char *text)
{
    const hlock_job *job = owner->job;
    bool found = strcmp(format_pid(owner->pid).text, text) == 0 ||
                 (job->command_pid && strcmp(format_pid(job->command_pid).text, text) == 0);
    for (uint32_t i = 0; i < job->remaining_count && i < HLOCK_REMAINING_MAX; i++)
        found |= strcmp(format_pid(job->remaining[i]).text, text) == 0;
    return found;
}

static bool is_wanted(const struct builder *builder, const struct row *row, const hlock_owner_info *owner)
{
    const char *filter = builder->filter;
    char buffer[HLOCK_COMPONENT_MAX + 1];
    return strstr(row_name(row, buffer), filter) ||
           (owner && (strstr(owner->label, filter) || has_pid(owner, filter)));
}

/* A mode, or a number of permits. */
static struct formatted format_claim(struct usage usage)
{
    struct formatted claim;
    if (usage.kind == RESOURCE_SEMAPHORE)
        return format_quantity(usage.party->permits);
    snprintf(claim.text, sizeof claim.text, "%s%s", usage.party->conversion ? "to " : "",
             usage.kind == RESOURCE_PATH ? hlock_mode_name(usage.party->mode) : "-");
    return claim;
}

static void annotate_waiter(struct row *row, const struct owner_state *state)
{
    const char *stopped = state->stopped ? "STOPPED " : "";
    row->style = STYLE_YELLOW;
    if (state->root && state->root != state->next)
        snprintf(row->note, sizeof row->note, "%sbehind %" PRId32 ", root %" PRId32, stopped, state->next->pid,
                 state->root->pid);
    else if (state->next)
        snprintf(row->note, sizeof row->note, "%sbehind %" PRId32, stopped, state->next->pid);
    else
        snprintf(row->note, sizeof row->note, "%s", stopped);
}

static bool is_intent(struct usage usage)
{
    return usage.kind == RESOURCE_PATH && (usage.party->mode == HLOCK_IR || usage.party->mode == HLOCK_IW);
}

static void add_to_note(struct row *row, const char *word, const char *value)
{
    const size_t used = strlen(row->note);
    const bool follows = used > 0 && row->note[used - 1] != ' ';
    snprintf(row->note + used, sizeof row->note - used, "%s%s%s", follows ? ", " : "", word, value);
}

static void annotate_job(struct row *row, const hlock_job *job)
{
    if (job->pid_has_gone)
        add_to_note(row, "GONE", "");
    if (job->command_pid)
        add_to_note(row, "command ", format_pid(job->command_pid).text);
    if (job->remaining_count)
        add_to_note(row, "kept for ", format_remaining(job, REMAINING_SHOWN).text);
}

static void annotate_holder(struct row *row, const struct sample *sample, struct usage usage)
{
    const size_t owner = usage.party->owner->index;
    const struct owner_state *state = &sample->states[owner];
    const char *stopped = state->stopped ? "STOPPED " : "";
    const bool is_root = blocking_is_root(state) && state->blocking_hold.party == usage.party;
    row->style = is_root || state->stopped ? STYLE_RED : is_intent(usage) ? STYLE_DIM : STYLE_PLAIN;
    if (is_root && sample->queued_behind[owner])
        snprintf(row->note, sizeof row->note, "%sROOT of %zu waiting", stopped, sample->queued_behind[owner]);
    else
        snprintf(row->note, sizeof row->note, "%s%s", stopped, is_root ? "ROOT" : "");
    if (is_root || !is_intent(usage))
        annotate_job(row, usage.party->owner->job);
}

/* Returns false if the filter leaves it out. */
static bool add_party(struct builder *builder, struct usage usage, bool is_waiter)
{
    const hlock_owner_info *owner = usage.party->owner;
    struct row row = {.is_path = usage.kind == RESOURCE_PATH, .name = usage.name, .label = owner->label};
    if (!is_wanted(builder, &row, owner))
        return false;
    snprintf(row.lead, sizeof row.lead, "%7.11s %-5s %-6.8s %7.12s", format_pid(owner->pid).text,
             is_waiter ? "waits" : "holds", format_claim(usage).text, format_age(usage.party->age_ns).text);
    if (is_waiter)
        annotate_waiter(&row, &builder->sample->states[owner->index]);
    else
        annotate_holder(&row, builder->sample, usage);
    if (owner->host)
        add_to_note(&row, owner->disconnected ? "DISCONNECTED from " : "on ", owner->host);
    add(builder, &row);
    return true;
}

static void add_parties(struct builder *builder, enum resource_kind kind, const char *name, hlock_parties holders,
                        hlock_parties waiters)
{
    for (size_t i = 0; i < holders.count; i++)
        add_party(builder, (struct usage){holders.items[i], kind, name}, false);
    for (size_t i = 0; i < waiters.count; i++)
        add_party(builder, (struct usage){waiters.items[i], kind, name}, true);
}

/* A row about the thing itself, rather than about an owner. For a path, that is a mark. */
static void add_fact(struct builder *builder, enum resource_kind kind, const char *name, const char *state,
                     const char *amount)
{
    const bool is_mark = kind == RESOURCE_PATH;
    struct row row = {.style = is_mark ? STYLE_RED : STYLE_CYAN, .is_path = is_mark, .name = name, .label = ""};
    snprintf(row.lead, sizeof row.lead, PARTY_LEAD, "", state, amount, "");
    snprintf(row.note, sizeof row.note, "%s", is_mark ? "ABANDONED" : "");
    if (is_wanted(builder, &row, NULL))
        add(builder, &row);
}

/* A root blocker is what the reader came for, so its note takes a line of its own before anything is cut. */
static void wrap_last_row(struct rows *rows)
{
    struct row *row = &rows->items[rows->count - 1];
    if (ROW_LEAD_WIDTH + 3 * ROW_GAP + strlen(row->name) + strlen(row->label) + strlen(row->note) <=
        (size_t)rows->columns)
        return;
    struct row rest = {.style = row->style, .continues = true, .name = "", .label = ""};
    memcpy(rest.note, row->note, sizeof rest.note);
    row->note[0] = '\0';
    append(rows, &rest);
}

static void add_roots(struct builder *builder)
{
    begin_section(builder, "IN THE WAY", "MODE");
    for (size_t i = 0; i < builder->sample->snapshot->owner_count; i++) {
        const struct owner_state *state = &builder->sample->states[i];
        if (blocking_is_root(state) && add_party(builder, state->blocking_hold, false))
            wrap_last_row(builder->rows);
    }
}

static void add_contended(struct builder *builder)
{
    const struct sample *sample = builder->sample;
    builder->heading = (struct row){.is_heading = true, .name = "MOST CONTENDED", .label = ""};
    snprintf(builder->heading.lead, sizeof builder->heading.lead, "%7s %5s %6s %7s", "WAITS/S", "QUEUE", "WAITS",
             "WAITED");
    for (size_t i = 0, shown = 0; i < sample->contended_count && shown < CONTENDED_SHOWN; i++) {
        const hlock_node_info *node = sample->contended[i].node;
        struct row row = {.is_path = true, .name = node->path, .label = ""};
        if (!is_wanted(builder, &row, NULL))
            continue;
        snprintf(row.lead, sizeof row.lead, "%7.8s %5.8s %6.8s %7.12s",
                 format_quantity(sample_rate(sample, sample->contended[i].recent_waits)).text,
                 format_quantity((double)node->waiters.count).text, format_quantity((double)node->waits).text,
                 format_age((int64_t)node->wait_ns).text);
        add(builder, &row);
        shown++;
    }
}

/* Intents that are in nobody's way outnumber the real locks, and so have a section of their own, at the end. */
static void add_holders(struct builder *builder, const hlock_node_info *node, bool idle_intents)
{
    for (size_t i = 0; i < node->holders.count; i++) {
        const struct usage hold = {node->holders.items[i], RESOURCE_PATH, node->path};
        const bool blocks = builder->sample->states[hold.party->owner->index].blocking_hold.party == hold.party;
        if ((is_intent(hold) && !blocks) == idle_intents)
            add_party(builder, hold, false);
    }
}

static void add_intents(struct builder *builder, const hlock_snapshot *snapshot)
{
    begin_section(builder, "INTENTS", "MODE");
    for (size_t i = 0; i < snapshot->node_count; i++)
        add_holders(builder, snapshot->nodes[i], true);
}

static void add_locks(struct builder *builder, const hlock_snapshot *snapshot)
{
    begin_section(builder, "LOCKS", "MODE");
    if (snapshot->abandoned)
        add_fact(builder, RESOURCE_PATH, "(every path)", "mark", "");
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        if (node->abandoned)
            add_fact(builder, RESOURCE_PATH, node->path, "mark", "");
        add_holders(builder, node, false);
        add_parties(builder, RESOURCE_PATH, node->path, (hlock_parties){0}, node->waiters);
    }
}

static void add_semaphores(struct builder *builder, const hlock_snapshot *snapshot)
{
    begin_section(builder, "SEMAPHORES", "COUNT");
    for (size_t i = 0; i < snapshot->semaphore_count; i++) {
        const hlock_sem_info *semaphore = snapshot->semaphores[i];
        add_fact(builder, RESOURCE_SEMAPHORE, semaphore->name, "free", format_quantity(semaphore->value).text);
        add_parties(builder, RESOURCE_SEMAPHORE, semaphore->name, semaphore->holders, semaphore->waiters);
    }
}

static void add_cells(struct builder *builder, const hlock_snapshot *snapshot)
{
    begin_section(builder, "CELLS", "BYTES");
    for (size_t i = 0; i < snapshot->cell_count; i++) {
        const hlock_cell_info *cell = snapshot->cells[i];
        add_fact(builder, RESOURCE_CELL, cell->name, "size", format_quantity((double)cell->value->size).text);
        add_parties(builder, RESOURCE_CELL, cell->name, cell->holders, cell->waiters);
    }
}

void rows_build(struct rows *rows, const struct sample *sample, const char *filter)
{
    struct builder builder = {.rows = rows, .sample = sample, .filter = filter};
    rows->count = 0;
    add_roots(&builder);
    add_contended(&builder);
    add_locks(&builder, sample->snapshot);
    add_semaphores(&builder, sample->snapshot);
    add_cells(&builder, sample->snapshot);
    add_intents(&builder, sample->snapshot);
}
