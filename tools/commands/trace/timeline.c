#include "tools/commands/trace/timeline.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/commands/trace/lanes.h"

/* A slice that has begun. */
struct span {
    struct slice slice;
    uint32_t path_hash; /* of a cut path; otherwise 0 */
    struct lane *lane;
    void **tree; /* that a hold is in */
    char path[];
};

/* An owner. Its spans are in tsearch() trees. */
struct actor {
    struct lanes lanes;
    struct span *wait;
    void *holds;
    void *earlier_holds; /* from a snapshot, which has long paths whole where events have them cut */
    int64_t latest_ns;
    bool is_busy;
    struct actor *next_busy;
};

static int compare_actors(const void *left, const void *right)
{
    const uint64_t a = ((const struct actor *)left)->lanes.owner_id;
    const uint64_t b = ((const struct actor *)right)->lanes.owner_id;
    return (a > b) - (a < b);
}

static int compare_spans(const void *left, const void *right)
{
    const struct span *a = left;
    const struct span *b = right;
    const int order = strcmp(a->slice.subject.path, b->slice.subject.path);
    return order ? order : (a->path_hash > b->path_hash) - (a->path_hash < b->path_hash);
}

static int compare_with_earlier(const void *wanted, const void *earlier)
{
    const struct subject *subject = &((const struct span *)wanted)->slice.subject;
    const char *path = ((const struct span *)earlier)->slice.subject.path;
    return strncmp(subject->path, path, strlen(subject->path) + !subject->path_is_cut);
}

static void insert(void **tree, const void *item, int (*compare)(const void *, const void *))
{
    if (!tsearch(item, tree, compare)) {
        cli_error("out of memory");
        exit(EXIT_FULL);
    }
}

static void *find(void *const *tree, const void *wanted, int (*compare)(const void *, const void *))
{
    void *const *found = tfind(wanted, tree, compare);
    return found ? *found : NULL;
}

static struct actor *actor_for(struct timeline *timeline, uint64_t owner_id, int32_t pid, const char *label)
{
    struct actor *actor = find(&timeline->actors, &(struct actor){.lanes.owner_id = owner_id}, compare_actors);
    if (!actor) {
        actor = cli_allocate(1, sizeof *actor);
        lanes_start(&actor->lanes, timeline->out, owner_id, pid, label);
        insert(&timeline->actors, actor, compare_actors);
    }
    if (!actor->is_busy) {
        actor->is_busy = true;
        actor->next_busy = timeline->busy;
        timeline->busy = actor;
    }
    return actor;
}

static struct span *span_begin(struct actor *actor, const char *category, struct subject subject, int64_t ns)
{
    const size_t size = strlen(subject.path) + 1;
    struct span *span = cli_allocate(1, sizeof *span + size);
    subject.path = memcpy(span->path, subject.path, size);
    span->slice = (struct slice){.category = category, .subject = subject, .start_ns = ns, .began_earlier = !ns};
    span->lane = lanes_take(&actor->lanes, ns);
    return span;
}

/* One that ends at time zero was over before the trace began. */
static void span_end(struct actor *actor, struct span *span, const char *ending, int64_t ns)
{
    span->slice.end_ns = ns;
    span->slice.ending = ending;
    if (ns)
        event_json_slice(actor->lanes.out, span->lane->track, &span->slice);
    lanes_give_back(&actor->lanes, span->lane, ns);
    free(span);
}

static void end_wait(struct actor *actor, const char *ending, int64_t ns)
{
    if (actor->wait)
        span_end(actor, actor->wait, ending, ns);
    actor->wait = NULL;
}

static void keep_hold(void **tree, struct span *hold)
{
    hold->tree = tree;
    insert(tree, hold, compare_spans);
}

static void end_hold(struct actor *actor, struct span *hold, const char *ending, int64_t ns)
{
    tdelete(hold, hold->tree, compare_spans);
    span_end(actor, hold, ending, ns);
}

/* A tree's root, like any node, begins with a pointer to its item. */
static void end_everything(struct actor *actor, const char *ending, int64_t ns)
{
    end_wait(actor, ending, ns);
    while (actor->holds)
        end_hold(actor, *(struct span **)actor->holds, ending, ns);
    while (actor->earlier_holds)
        end_hold(actor, *(struct span **)actor->earlier_holds, ending, ns);
}

static void end_everybody(struct timeline *timeline, const char *ending, int64_t ns)
{
    for (; timeline->busy; timeline->busy = timeline->busy->next_busy) {
        end_everything(timeline->busy, ending, ns);
        timeline->busy->is_busy = false;
        timeline->busy->latest_ns = ns;
    }
}

static struct subject subject_of(const hlock_event *event)
{
    return (struct subject){event->path, event->path_is_cut, event->mode};
}

static uint32_t path_hash_of(const hlock_event *event)
{
    return event->path_is_cut ? event->path_hash : 0;
}

static struct span *find_hold(const struct actor *actor, const hlock_event *event)
{
    const struct span wanted = {.slice.subject = subject_of(event), .path_hash = path_hash_of(event)};
    struct span *hold = find(&actor->holds, &wanted, compare_spans);
    return hold ? hold : find(&actor->earlier_holds, &wanted, compare_with_earlier);
}

static void add_grant(struct actor *actor, const hlock_event *event, int64_t ns)
{
    struct span *hold = find_hold(actor, event);
    const bool unchanged = hold && hold->slice.subject.mode == event->mode;
    end_wait(actor, "granted", ns);
    if (unchanged)
        return;
    if (hold)
        end_hold(actor, hold, "converted", ns);
    hold = span_begin(actor, "hold", subject_of(event), ns);
    hold->path_hash = path_hash_of(event);
    keep_hold(&actor->holds, hold);
}

/* A release whose grant was not seen shows that the path was held for as long as we have seen everything. */
static void add_release(const struct timeline *timeline, struct actor *actor, const hlock_event *event, int64_t ns)
{
    struct span *hold = find_hold(actor, event);
    if (hold) {
        end_hold(actor, hold, "released", ns);
        return;
    }
    hold =
        span_begin(actor, "hold", subject_of(event), ns < timeline->whole_since_ns ? ns : timeline->whole_since_ns);
    hold->slice.began_earlier = true;
    span_end(actor, hold, "released", ns);
}

static void add_instant(struct actor *actor, const char *category, struct subject subject, int64_t ns)
{
    struct lane *lane = lanes_take(&actor->lanes, ns);
    event_json_instant(actor->lanes.out, lane->track, category, subject, ns);
    lanes_give_back(&actor->lanes, lane, ns);
}

static void add_refusal(struct actor *actor, const char *reason, const hlock_event *event, int64_t ns)
{
    end_wait(actor, reason, ns);
    add_instant(actor, reason, subject_of(event), ns);
}

static int64_t later_of(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

void timeline_add(struct timeline *timeline, const hlock_event *event)
{
    struct actor *actor = actor_for(timeline, event->owner_id, event->pid, event->label);
    /* Events are in the order in which they got room in the buffer, which is not quite that of their times. */
    const int64_t ns = actor->latest_ns = later_of(event->time_ns - timeline->origin_ns, actor->latest_ns);
    timeline->latest_ns = later_of(timeline->latest_ns, ns);

    switch (event->kind) {
    case HLOCK_EVENT_WAIT:
        end_wait(actor, "unknown", ns);
        actor->wait = span_begin(actor, "wait", subject_of(event), ns);
        break;
    case HLOCK_EVENT_GRANT:
        add_grant(actor, event, ns);
        break;
    case HLOCK_EVENT_RELEASE:
        add_release(timeline, actor, event, ns);
        break;
    case HLOCK_EVENT_TIMEOUT:
        add_refusal(actor, "timeout", event, ns);
        break;
    case HLOCK_EVENT_DEADLOCK:
        add_refusal(actor, "deadlock", event, ns);
        break;
    case HLOCK_EVENT_CANCEL:
        end_wait(actor, "cancelled", ns);
        break;
    case HLOCK_EVENT_DEATH:
        end_everything(actor, "death", ns);
        add_instant(actor, "death", (struct subject){0}, ns);
        break;
    }
}

void timeline_gap(struct timeline *timeline, uint64_t dropped, int64_t resumed_ns)
{
    end_everybody(timeline, "unknown", timeline->latest_ns);
    event_json_gap(timeline->out, dropped, timeline->latest_ns);
    timeline->whole_since_ns = later_of(resumed_ns - timeline->origin_ns, timeline->latest_ns);
}

static void recall_party(struct timeline *timeline, const char *path, const hlock_party *party, bool is_waiter,
                         int64_t taken_ns)
{
    const int64_t since_ns = taken_ns - timeline->origin_ns - party->age_ns;
    if (since_ns > timeline->whole_since_ns)
        return;
    struct actor *actor = actor_for(timeline, party->owner->id, party->owner->pid, party->owner->label);
    const hlock_event event = {.path = path, .mode = party->mode};
    if (is_waiter ? actor->wait : find_hold(actor, &event))
        return;
    struct span *span =
        span_begin(actor, is_waiter ? "wait" : "hold", subject_of(&event), later_of(since_ns, actor->latest_ns));
    span->slice.began_earlier = true;
    if (is_waiter)
        actor->wait = span;
    else
        keep_hold(&actor->earlier_holds, span);
}

/* Intents are left out: those that were taken for a descendant end with no event. */
void timeline_recall(struct timeline *timeline, const hlock_snapshot *snapshot, int64_t taken_ns)
{
    for (size_t n = 0; n < snapshot->node_count; n++) {
        const hlock_node_info *node = snapshot->nodes[n];
        for (size_t i = 0; i < node->holders.count; i++) {
            const hlock_party *holder = node->holders.items[i];
            if (holder->mode != HLOCK_IR && holder->mode != HLOCK_IW)
                recall_party(timeline, node->path, holder, false, taken_ns);
        }
        for (size_t i = 0; i < node->waiters.count; i++)
            recall_party(timeline, node->path, node->waiters.items[i], true, taken_ns);
    }
}

static void free_actor(void *actor)
{
    lanes_free(&((struct actor *)actor)->lanes);
    free(actor);
}

void timeline_finish(struct timeline *timeline, int64_t end_ns)
{
    end_everybody(timeline, "unfinished", later_of(end_ns - timeline->origin_ns, timeline->latest_ns));
    tdestroy(timeline->actors, free_actor);
    timeline->actors = NULL;
}
