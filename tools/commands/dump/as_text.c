/* The dump for people. */
#include <inttypes.h>
#include <string.h>

#include "tools/commands/dump/view.h"
#include "tools/report/format.h"
#include "tools/text/text.h"

enum { BLOCKERS_SHOWN = 3, INDENT = 2, PARTY_INDENT = 4 };

static void print_styled(enum style style, const char *text)
{
    fputs(text_style(style), stdout);
    text_print(stdout, text);
    fputs(text_style(STYLE_PLAIN), stdout);
}

static void print_path(const char *path)
{
    char text[HLOCK_COMPONENT_MAX + 1];
    bool is_literal = hlock_literal_text(path, text);
    print_styled(STYLE_BOLD, is_literal ? text : path);
    if (is_literal)
        print_styled(STYLE_DIM, " [literal]");
}

static void print_owner(const struct view *view, const hlock_owner_info *owner)
{
    printf("pid %d", owner->pid);
    if (owner->host) {
        fputs(" on ", stdout);
        text_print(stdout, owner->host);
    }
    if (*owner->label) {
        fputs(" (", stdout);
        print_styled(STYLE_CYAN, owner->label);
        putchar(')');
    }
    if (owner->disconnected)
        print_styled(STYLE_RED, " [disconnected]");
    if (!owner->pid_is_local && !owner->host)
        print_styled(STYLE_DIM, " [other PID namespace]");
    if (view->states[owner->index].stopped)
        print_styled(STYLE_RED, " [stopped]");
    if (owner->job->pid_has_gone)
        print_styled(STYLE_RED, " [has gone]");
}

/* Who works under an owner's locks, if that is not the owner's own process. */
static void print_job(const hlock_job *job)
{
    if (job->command_pid)
        printf(", command %d", job->command_pid);
    if (job->remaining_count)
        printf(", kept for %s", format_remaining(job, HLOCK_REMAINING_MAX).text);
}

/* A mode, a number of permits, or a turn to write. */
static struct formatted format_claim(enum resource_kind kind, const hlock_party *party)
{
    struct formatted claim;
    if (kind == RESOURCE_SEMAPHORE)
        snprintf(claim.text, sizeof claim.text, "%u permit%s", party->permits, format_plural(party->permits));
    else
        snprintf(claim.text, sizeof claim.text, "%s",
                 kind == RESOURCE_PATH ? hlock_mode_name(party->mode) : "turn");
    return claim;
}

static void print_party(const struct view *view, int indent, enum resource_kind kind, const hlock_party *party)
{
    bool waits = view->states[party->owner->index].wait.party == party;
    printf("%*s%s%s %-*s%s %6s  ", indent + PARTY_INDENT, "", text_style(waits ? STYLE_YELLOW : STYLE_GREEN),
           waits ? "waiting" : "held   ", kind == RESOURCE_SEMAPHORE ? 10 : 3, format_claim(kind, party).text,
           text_style(STYLE_PLAIN), format_age(party->age_ns).text);
    print_owner(view, party->owner);
    if (party->owner->parent)
        printf(", child of %d", party->owner->parent->pid);
    print_job(party->owner->job);
}

static void print_holders(const struct view *view, int indent, enum resource_kind kind, hlock_parties holders)
{
    for (size_t i = 0; i < holders.count; i++) {
        const struct owner_state *state = &view->states[holders.items[i]->owner->index];
        print_party(view, indent, kind, holders.items[i]);
        if (blocking_is_root(state) && state->blocking_hold.party == holders.items[i])
            print_styled(STYLE_RED, "  <- root blocker");
        putchar('\n');
    }
}

static void print_blockers(const struct view *view, const hlock_node_info *node, size_t waiter)
{
    const hlock_party *blockers[BLOCKERS_SHOWN + 1];
    size_t count = hlock_snapshot_blockers(view->snapshot, node, waiter, blockers, BLOCKERS_SHOWN + 1);
    for (size_t i = 0; i < count && i < BLOCKERS_SHOWN; i++)
        printf("%s%d", i ? ", " : ", blocked by ", blockers[i]->owner->pid);
    if (count > BLOCKERS_SHOWN)
        fputs(" and more", stdout);
    const struct owner_state *state = &view->states[node->waiters.items[waiter]->owner->index];
    if (state->root && state->root != state->next)
        printf("; root blocker %d", state->root->pid);
}

static void print_node(const struct view *view, const hlock_node_info *node)
{
    int indent = 0;
    for (const char *slash = node->path; (slash = strchr(slash, '/')); slash++)
        indent += INDENT;
    printf("%*s", indent, "");
    print_path(node->path);
    if (node->abandoned)
        print_styled(STYLE_RED, "  [abandoned: a writer died here]");
    putchar('\n');
    print_holders(view, indent, RESOURCE_PATH, node->holders);
    for (size_t i = 0; i < node->waiters.count; i++) {
        print_party(view, indent, RESOURCE_PATH, node->waiters.items[i]);
        if (node->waiters.items[i]->conversion)
            fputs(", converting", stdout);
        print_blockers(view, node, i);
        putchar('\n');
    }
}

static void print_queue(const struct view *view, enum resource_kind kind, hlock_parties holders,
                        hlock_parties waiters)
{
    print_holders(view, 0, kind, holders);
    for (size_t i = 0; i < waiters.count; i++) {
        print_party(view, 0, kind, waiters.items[i]);
        putchar('\n');
    }
}

static void print_semaphore(const struct view *view, const hlock_sem_info *semaphore)
{
    fputs("semaphore ", stdout);
    print_styled(STYLE_BOLD, semaphore->name);
    printf(": %u free\n", semaphore->value);
    print_queue(view, RESOURCE_SEMAPHORE, semaphore->holders, semaphore->waiters);
}

static void print_cell(const struct view *view, const hlock_cell_info *cell)
{
    fputs("cell ", stdout);
    print_styled(STYLE_BOLD, cell->name);
    printf(", version %" PRIu64 ": ", cell->value->version);
    text_print_bytes(stdout, (const char *)cell->value->bytes, cell->value->size);
    putchar('\n');
    print_queue(view, RESOURCE_CELL, cell->holders, cell->waiters);
}

static void print_root(const struct view *view, const struct usage *hold)
{
    static const char *const prepositions[] = {
        [RESOURCE_PATH] = "on", [RESOURCE_SEMAPHORE] = "of semaphore", [RESOURCE_CELL] = "at cell"};
    printf("%*s", INDENT, "");
    print_owner(view, hold->party->owner);
    printf(" has held %s%s %s ", hold->kind == RESOURCE_CELL ? "the " : "",
           format_claim(hold->kind, hold->party).text, prepositions[hold->kind]);
    if (hold->kind == RESOURCE_PATH)
        print_path(hold->name);
    else
        print_styled(STYLE_BOLD, hold->name);
    printf(" for %s", format_age(hold->party->age_ns).text);
    print_job(hold->party->owner->job);
    putchar('\n');
}

static void print_heading(const struct view *view)
{
    const hlock_snapshot *snapshot = view->snapshot;
    size_t waiting = 0;
    for (size_t i = 0; i < snapshot->owner_count; i++)
        waiting += view->states[i].wait.party != NULL;
    fputs("segment ", stdout);
    print_styled(STYLE_BOLD, snapshot->segment);
    printf(": policy %s, ", hlock_policy_name(snapshot->policy));
    if (snapshot->grace_ns)
        printf("grace %s, ", format_age(snapshot->grace_ns).text);
    printf("%zu owner%s, %zu waiting\n", snapshot->owner_count, format_plural(snapshot->owner_count), waiting);
    if (snapshot->latch_pid)
        printf(
            "%spid %d will not let go of the segment's latch%s: it may be stopped. Others wait for it, and what\n"
            "follows may be inconsistent.\n",
            text_style(STYLE_RED), snapshot->latch_pid, text_style(STYLE_PLAIN));
    if (snapshot->abandoned)
        printf("%sThe whole segment is marked abandoned.%s Once the data is sound, run 'hlock repaired --all'.\n",
               text_style(STYLE_RED), text_style(STYLE_PLAIN));
}

void view_print_text(const struct view *view)
{
    print_heading(view);
    if (view->root_count)
        printf("\n%sRoot blocker%s:%s\n", text_style(STYLE_RED), format_plural(view->root_count),
               text_style(STYLE_PLAIN));
    for (size_t i = 0; i < view->root_count; i++)
        print_root(view, &view->roots[i]->blocking_hold);

    puts(view->node_count ? "" : view->path ? "\nNo locks at that path." : "\nNo locks.");
    for (size_t i = 0; i < view->node_count; i++)
        print_node(view, view->nodes[i]);

    if (view->semaphore_count || view->cell_count)
        putchar('\n');
    for (size_t i = 0; i < view->semaphore_count; i++)
        print_semaphore(view, view->snapshot->semaphores[i]);
    for (size_t i = 0; i < view->cell_count; i++)
        print_cell(view, view->snapshot->cells[i]);
}
