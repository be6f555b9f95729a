#include "tools/report/blocking.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/cli.h"

/* What /proc/NAME/status says of a process. */
struct process {
    long pid;
    bool is_stopped;
    bool is_nested; /* in a PID namespace below that of this /proc */
};

static struct process read_process(const char *name)
{
    struct process process = {0};
    char line[256];
    snprintf(line, sizeof line, "/proc/%s/status", name);
    FILE *file = fopen(line, "re");
    if (!file)
        return process;
    for (char state; fgets(line, sizeof line, file);) {
        if (sscanf(line, "State: %c", &state) == 1)
            process.is_stopped = state == 'T' || state == 't';
        else if (strncmp(line, "Pid:", strlen("Pid:")) == 0)
            process.pid = strtol(line + strlen("Pid:"), NULL, 10);
        else if (strncmp(line, "NSpid:", strlen("NSpid:")) == 0)
            process.is_nested = strchr(line, '\t') != strrchr(line, '\t');
    }
    fclose(file);
    return process;
}

/* After `unshare --pid` with no new /proc, its numbers are those of other processes. */
static bool proc_is_of_own_namespace(void)
{
    const struct process self = read_process("self");
    return self.pid == getpid() && !self.is_nested;
}

static bool is_stopped(const hlock_owner_info *owner)
{
    if (!owner->pid_is_local || owner->job->pid_has_gone)
        return false;
    char name[16];
    snprintf(name, sizeof name, "%d", owner->pid);
    const struct process process = read_process(name);
    return process.is_stopped && !process.is_nested;
}

static void note_blocking_hold(struct owner_state *states, struct usage hold)
{
    struct owner_state *state = &states[hold.party->owner->index];
    if (!state->blocking_hold.party && state->wait.party != hold.party)
        state->blocking_hold = hold;
}

static void analyse_node(struct owner_state *states, const hlock_snapshot *snapshot, const hlock_node_info *node)
{
    size_t room_for_all = node->holders.count + 1;
    const hlock_party **blockers = cli_allocate(room_for_all, sizeof(const hlock_party *));
    unsigned modes_seen = 0;
    for (size_t i = 0; i < node->waiters.count; i++)
        states[node->waiters.items[i]->owner->index].wait =
            (struct usage){node->waiters.items[i], RESOURCE_PATH, node->path};

    for (size_t i = 0; i < node->waiters.count; i++) {
        const hlock_party *waiter = node->waiters.items[i];
        /* Whoever is in the way of a mode's later waiters is in the way of its first, unless they are family. */
        size_t room = modes_seen & 1U << waiter->mode ? 1 : room_for_all;
        if (!waiter->owner->parent)
            modes_seen |= 1U << waiter->mode;
        size_t count = hlock_snapshot_blockers(snapshot, node, i, blockers, room);
        for (size_t k = 0; k < count; k++)
            note_blocking_hold(states, (struct usage){blockers[k], RESOURCE_PATH, node->path});
        if (count)
            states[waiter->owner->index].next = blockers[0]->owner;
    }
    free((void *)blockers);
}

/* A semaphore or a cell: the head of the queue waits for the holders, and the rest wait for the head. */
static void analyse_queue(struct owner_state *states, enum resource_kind kind, const char *name,
                          hlock_parties holders, hlock_parties waiters)
{
    if (!waiters.count)
        return;
    const hlock_owner_info *head = waiters.items[0]->owner;
    for (size_t i = 0; i < waiters.count; i++) {
        struct owner_state *state = &states[waiters.items[i]->owner->index];
        state->wait = (struct usage){waiters.items[i], kind, name};
        state->next = i ? head : NULL;
    }
    for (size_t i = 0; i < holders.count; i++) {
        note_blocking_hold(states, (struct usage){holders.items[i], kind, name});
        if (!states[head->index].next && holders.items[i]->owner != head)
            states[head->index].next = holders.items[i]->owner;
    }
}

static void link_parents(struct owner_state *states, const hlock_owner_info *waiter)
{
    for (const hlock_owner_info *child = waiter; child->parent; child = child->parent) {
        struct owner_state *parent = &states[child->parent->index];
        if (parent->next || parent->wait.party)
            return;
        parent->next = child;
    }
}

/* Walks a chain as far as an owner already met, then hands that one's root to all on the way. */
static void find_root(struct owner_state *states, bool *met, const hlock_owner_info *start)
{
    const hlock_owner_info *end = start;
    size_t steps = 0;
    for (; states[end->index].next && !met[end->index]; end = states[end->index].next, steps++)
        met[end->index] = true;
    const hlock_owner_info *root = states[end->index].next ? states[end->index].root : end;
    for (const hlock_owner_info *owner = start; steps--; owner = states[owner->index].next)
        states[owner->index].root = root;
}

struct owner_state *blocking_analyse(const hlock_snapshot *snapshot)
{
    struct owner_state *states = cli_allocate(snapshot->owner_count, sizeof *states);
    for (size_t i = 0; i < snapshot->node_count; i++) {
        if (snapshot->nodes[i]->waiters.count)
            analyse_node(states, snapshot, snapshot->nodes[i]);
    }
    for (size_t i = 0; i < snapshot->semaphore_count; i++) {
        const hlock_sem_info *semaphore = snapshot->semaphores[i];
        analyse_queue(states, RESOURCE_SEMAPHORE, semaphore->name, semaphore->holders, semaphore->waiters);
    }
    for (size_t i = 0; i < snapshot->cell_count; i++) {
        const hlock_cell_info *cell = snapshot->cells[i];
        analyse_queue(states, RESOURCE_CELL, cell->name, cell->holders, cell->waiters);
    }
    const bool can_see_stops = proc_is_of_own_namespace();
    for (size_t i = 0; i < snapshot->owner_count; i++) {
        const hlock_owner_info *owner = snapshot->owners[i];
        states[i].stopped = can_see_stops && is_stopped(owner);
        if (states[i].wait.party)
            link_parents(states, owner);
    }
    bool *met = cli_allocate(snapshot->owner_count, sizeof *met);
    for (size_t i = 0; i < snapshot->owner_count; i++)
        find_root(states, met, snapshot->owners[i]);
    free(met);
    return states;
}

bool blocking_is_root(const struct owner_state *state)
{
    return state->blocking_hold.party && !state->wait.party && !state->next;
}
