/* The dump for programs: one object, with a line for each element of its arrays. */
#include <inttypes.h>
#include <string.h>

#include "tools/cli/parse.h"
#include "tools/commands/dump/view.h"
#include "tools/text/json.h"
#include "tools/text/text.h"

typedef void element_printer(const struct view *view, size_t index);

static const char *boolean(bool value)
{
    return value ? "true" : "false";
}

/* JSON cannot carry bytes that are not UTF-8, so those also get KEY_hex, which loses nothing. */
static void print_bytes(const char *key, const char *bytes, size_t size)
{
    printf("\"%s\": ", key);
    json_bytes(stdout, bytes, size);
    if (text_is_utf8(bytes, size))
        return;
    printf(", \"%s_hex\": \"", key);
    for (size_t i = 0; i < size; i++)
        printf("%02x", (unsigned char)bytes[i]);
    putchar('"');
}

static void print_text(const char *key, const char *text)
{
    print_bytes(key, text, strlen(text));
}

static void print_pid_or_null(const char *key, int32_t pid)
{
    if (pid)
        printf(", \"%s\": %d", key, pid);
    else
        printf(", \"%s\": null", key);
}

static void print_job(const hlock_job *job)
{
    print_pid_or_null("command_pid", job->command_pid);
    printf(", \"pid_has_gone\": %s, \"remaining_count\": %u, \"remaining_pids\": [", boolean(job->pid_has_gone),
           job->remaining_count);
    for (uint32_t i = 0; i < job->remaining_count && i < HLOCK_REMAINING_MAX; i++)
        printf("%s%d", i ? ", " : "", job->remaining[i]);
    putchar(']');
}

/* Opens the object of a holder or a waiter, and leaves it open for more keys. */
static void begin_party(const struct view *view, enum resource_kind kind, const hlock_party *party,
                        const char *age_key)
{
    const hlock_owner_info *owner = party->owner;
    printf("{\"pid\": %d, ", owner->pid);
    print_text("label", owner->label);
    if (owner->host) {
        fputs(", ", stdout);
        print_text("host", owner->host);
        printf(", \"disconnected\": %s", boolean(owner->disconnected));
    }
    if (kind == RESOURCE_PATH)
        printf(", \"mode\": \"%s\"", hlock_mode_name(party->mode));
    if (kind == RESOURCE_SEMAPHORE)
        printf(", \"permits\": %u", party->permits);
    printf(", \"%s\": %" PRId64 ", \"owner\": %" PRIu64 ", \"stopped\": %s", age_key, party->age_ns / NS_PER_MS,
           owner->id, boolean(view->states[owner->index].stopped));
    print_pid_or_null("parent_pid", owner->parent ? owner->parent->pid : 0);
    print_job(owner->job);
}

static void print_holders(const struct view *view, enum resource_kind kind, hlock_parties holders)
{
    fputs(", \"holders\": [", stdout);
    for (size_t i = 0; i < holders.count; i++) {
        fputs(i ? ", " : "", stdout);
        begin_party(view, kind, holders.items[i], "held_ms");
        putchar('}');
    }
    putchar(']');
}

static void print_blockers(const struct view *view, const hlock_node_info *node, size_t waiter)
{
    size_t count =
        hlock_snapshot_blockers(view->snapshot, node, waiter, view->blockers, view->snapshot->owner_count);
    printf(", \"conversion\": %s, \"blocked_by\": [", boolean(node->waiters.items[waiter]->conversion));
    for (size_t i = 0; i < count; i++)
        printf("%s%d", i ? ", " : "", view->blockers[i]->owner->pid);
    putchar(']');
}

/* `node` is NULL for a semaphore or a cell. */
static void print_waiters(const struct view *view, enum resource_kind kind, hlock_parties waiters,
                          const hlock_node_info *node)
{
    fputs(", \"waiters\": [", stdout);
    for (size_t i = 0; i < waiters.count; i++) {
        const hlock_owner_info *root = view->states[waiters.items[i]->owner->index].root;
        fputs(i ? ", " : "", stdout);
        begin_party(view, kind, waiters.items[i], "waiting_ms");
        if (node)
            print_blockers(view, node, i);
        print_pid_or_null("root_pid", root ? root->pid : 0);
        putchar('}');
    }
    putchar(']');
}

static void print_root(const struct view *view, size_t index)
{
    static const char *const keys[] = {
        [RESOURCE_PATH] = "path", [RESOURCE_SEMAPHORE] = "semaphore", [RESOURCE_CELL] = "cell"};
    const struct usage *hold = &view->roots[index]->blocking_hold;
    begin_party(view, hold->kind, hold->party, "held_ms");
    fputs(", ", stdout);
    print_text(keys[hold->kind], hold->name);
    putchar('}');
}

static void print_node(const struct view *view, size_t index)
{
    const hlock_node_info *node = view->nodes[index];
    putchar('{');
    print_text("path", node->path);
    printf(", \"abandoned\": %s", boolean(node->abandoned));
    char text[HLOCK_COMPONENT_MAX + 1];
    if (hlock_literal_text(node->path, text)) {
        fputs(", ", stdout);
        print_text("literal", text);
    }
    print_holders(view, RESOURCE_PATH, node->holders);
    print_waiters(view, RESOURCE_PATH, node->waiters, node);
    putchar('}');
}

static void print_semaphore(const struct view *view, size_t index)
{
    const hlock_sem_info *semaphore = view->snapshot->semaphores[index];
    putchar('{');
    print_text("name", semaphore->name);
    printf(", \"value\": %u, \"size\": %u", semaphore->value, semaphore->size);
    print_holders(view, RESOURCE_SEMAPHORE, semaphore->holders);
    print_waiters(view, RESOURCE_SEMAPHORE, semaphore->waiters, NULL);
    putchar('}');
}

static void print_cell(const struct view *view, size_t index)
{
    const hlock_cell_info *cell = view->snapshot->cells[index];
    putchar('{');
    print_text("name", cell->name);
    fputs(", ", stdout);
    print_bytes("value", (const char *)cell->value->bytes, cell->value->size);
    printf(", \"version\": %" PRIu64, cell->value->version);
    print_holders(view, RESOURCE_CELL, cell->holders);
    print_waiters(view, RESOURCE_CELL, cell->waiters, NULL);
    putchar('}');
}

static void print_table(const struct view *view, size_t index)
{
    const hlock_table_info *table = view->snapshot->tables[index];
    printf("{\"name\": \"%s\", \"used\": %u, \"capacity\": %u}", table->name, table->used, table->capacity);
}

static void print_elements(const struct view *view, size_t count, element_printer *print_element)
{
    putchar('[');
    for (size_t i = 0; i < count; i++) {
        fputs(i ? ",\n  " : "\n  ", stdout);
        print_element(view, i);
    }
    putchar(']');
}

static void print_array(const struct view *view, const char *key, size_t count, element_printer *print_element)
{
    printf(",\n \"%s\": ", key);
    print_elements(view, count, print_element);
}

void view_print_semaphores_json(const struct view *view)
{
    print_elements(view, view->semaphore_count, print_semaphore);
    putchar('\n');
}

void view_print_cells_json(const struct view *view)
{
    print_elements(view, view->cell_count, print_cell);
    putchar('\n');
}

void view_print_json(const struct view *view)
{
    const hlock_snapshot *snapshot = view->snapshot;
    putchar('{');
    print_text("segment", snapshot->segment);
    printf(", \"policy\": \"%s\", \"patience_ns\": %" PRId64 ", \"abandoned\": %s",
           hlock_policy_name(snapshot->policy), snapshot->patience_ns > 0 ? snapshot->patience_ns : 0,
           boolean(snapshot->abandoned));
    if (snapshot->grace_ns)
        printf(", \"grace_ns\": %" PRId64, snapshot->grace_ns);
    print_pid_or_null("latch_pid", snapshot->latch_pid);
    print_array(view, "roots", view->root_count, print_root);
    print_array(view, "locks", view->node_count, print_node);
    print_array(view, "semaphores", view->semaphore_count, print_semaphore);
    print_array(view, "cells", view->cell_count, print_cell);
    print_array(view, "tables", snapshot->table_count, print_table);
    puts("}");
}
