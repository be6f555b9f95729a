/* A program of the days of 1.0.0: it makes every call and reads every struct. */
#include "../every_call.h"

static hlock_segment *segment;
static hlock_owner *ann, *bob;

static void use_words(void)
{
    char *normal = GUARDED(char, HLOCK_PATH_MAX + 1);
    EXPECT(same(HLOCK_VERSION, "1.0.0") && strncmp(hlock_version(), "1.", 2) == 0);
    EXPECT(same(hlock_mode_name(HLOCK_IR), "IR") && same(hlock_mode_name(HLOCK_W), "W"));
    EXPECT(same(hlock_policy_name(HLOCK_POLICY_WRITERS), "writers"));
    EXPECT(hlock_path_normalize("/db//orders/", normal) == 0 && same(normal, "db/orders"));
}

static int is_ours(void *context, const char *name)
{
    return same(name, context) ? 7 : 0;
}

static void open_segment(void)
{
    hlock_options *options = GUARDED(hlock_options, 1);
    *options = (hlock_options){.size = sizeof *options,
                               .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE | HLOCK_SET_GROUP,
                               .patience_ns = 3 * MILLISECOND,
                               .policy = HLOCK_POLICY_FIFO,
                               .mode = 0640,
                               .group = getegid(),
                               .owners = 11,
                               .locks = 64,
                               .holds = 70,
                               .semaphores = 5,
                               .cells = 6};
    EXPECT(hlock_open(NULL, options, &segment) == 0);
    EXPECT(same(hlock_segment_name(segment), getenv("HLOCK_SEGMENT")));
    EXPECT(hlock_list(is_ours, getenv("HLOCK_SEGMENT")) == 7);
    EXPECT(hlock_owner_open(segment, "ann", &ann) == 0 && hlock_owner_open(segment, "bob", &bob) == 0);
}

static void use_locks(void)
{
    EXPECT(hlock_lock(ann, "db", HLOCK_U, HLOCK_FOREVER) == HLOCK_OK);
    EXPECT(hlock_convert(ann, "db", HLOCK_W, HLOCK_NO_WAIT) == HLOCK_OK);
    EXPECT(hlock_lock(bob, "db/1", HLOCK_R, HLOCK_NO_WAIT) == -EBUSY && strstr(hlock_errmsg(), "ann"));
    EXPECT(hlock_lock(bob, "db/1", HLOCK_R, MILLISECOND) == -ETIMEDOUT);
    EXPECT(hlock_unlock(ann, "db") == 0 && hlock_unlock(bob, "db") == -EPERM);

    hlock_key *key;
    EXPECT(hlock_key_open(bob, "db/1", &key) == 0 && hlock_key_lock(key, HLOCK_R, HLOCK_NO_WAIT) == HLOCK_OK);
    EXPECT(hlock_key_convert(key, HLOCK_W, HLOCK_NO_WAIT) == HLOCK_OK && hlock_key_unlock(key) == 0);
    hlock_key_close(key);
}

static void use_marks(void)
{
    hlock_owner *doomed;
    EXPECT(hlock_owner_open(segment, NULL, &doomed) == 0);
    EXPECT(hlock_lock(doomed, "mended", HLOCK_W, 0) == 0 && hlock_lock(doomed, "torn", HLOCK_W, 0) == 0);
    hlock_owner_abandon(doomed);

    hlock_request *requests = GUARDED(hlock_request, 2);
    requests[0] = (hlock_request){"mended", HLOCK_W, -1};
    requests[1] = (hlock_request){"clean", HLOCK_R, -1};
    EXPECT(hlock_lock_all(ann, requests, 2, HLOCK_NO_WAIT) == HLOCK_ABANDONED);
    EXPECT(requests[0].result == HLOCK_ABANDONED && requests[1].result == HLOCK_OK);
    EXPECT(hlock_repaired(ann, "mended") == 0 && hlock_unlock_all(ann) == 0);
}

/* Leaves ann with 2 permits of "pool", and 3 free. */
static void use_semaphores(void)
{
    uint32_t *value = GUARDED(uint32_t, 1);
    EXPECT(hlock_sem_create(ann, "gone", 0) == 0 && hlock_sem_remove(ann, "gone") == 0);
    EXPECT(hlock_sem_create(ann, "pool", 4) == 0);
    EXPECT(hlock_sem_post(bob, "pool", 3) == 0 && hlock_sem_wait(bob, "pool", 2, HLOCK_NO_WAIT) == 0);
    EXPECT(hlock_sem_acquire(ann, "pool", 3, HLOCK_NO_WAIT) == 0 && hlock_sem_release(ann, "pool", 1) == 0);
    EXPECT(hlock_sem_value(bob, "pool", value) == 0 && *value == 3);
}

static int append_mark(void *context, hlock_value *value)
{
    (void)context;
    value->bytes[value->size++] = '!';
    return 0;
}

static bool is_greeting(const hlock_value *value)
{
    return value->version == 2 && value->size == 3 && memcmp(value->bytes, "hi!", 3) == 0;
}

/* Leaves the cell "greeting". */
static void use_cells(void)
{
    hlock_cell *cell;
    hlock_value *value = GUARDED(hlock_value, 1);
    EXPECT(hlock_cell_open(segment, "greeting", &cell) == 0);
    EXPECT(hlock_cell_remove(cell, ann, HLOCK_NO_WAIT) == -ENOENT);
    EXPECT(hlock_cell_set(cell, ann, "hi", 2, HLOCK_NO_WAIT) == 0);
    EXPECT(hlock_cell_update(cell, bob, append_mark, NULL, HLOCK_NO_WAIT) == 0);
    EXPECT(hlock_cell_get(cell, value) == 0 && is_greeting(value));
    hlock_cell_close(cell);
}

static void read_settings(const hlock_snapshot *snapshot)
{
    EXPECT(same(snapshot->segment, hlock_segment_name(segment)) && snapshot->format >= 1 && snapshot->bytes > 0);
    EXPECT(snapshot->policy == HLOCK_POLICY_FIFO && snapshot->patience_ns == 3 * MILLISECOND);
    EXPECT(snapshot->mode == 0640 && snapshot->user == geteuid() && snapshot->group == getegid());
    EXPECT(!snapshot->abandoned && !snapshot->tracing && snapshot->latch_pid == 0);
    EXPECT(snapshot->counters->busy == 1 && snapshot->counters->timeouts == 1 && snapshot->counters->marks == 2);
    const hlock_table_info *owners = snapshot->tables[0];
    EXPECT(snapshot->table_count >= 5 && same(owners->name, "owners") && owners->used == 3 &&
           owners->capacity == 11);
}

static void read_owners(const hlock_snapshot *snapshot)
{
    EXPECT(snapshot->owner_count == 3);
    const hlock_owner_info *first = snapshot->owners[0], *child = snapshot->owners[2];
    EXPECT(same(first->label, "ann") && first->pid == getpid() && first->pid_is_local && !first->parent);
    EXPECT(same(child->label, "child") && child->pid == 1 && child->index == 2 && child->parent == first);
    EXPECT(child->id != first->id && child->age_ns >= 0);
}

static void read_nodes(const hlock_snapshot *snapshot)
{
    EXPECT(snapshot->node_count == 2 && same(snapshot->nodes[1]->path, "torn") && snapshot->nodes[1]->abandoned);
    const hlock_node_info *node = snapshot->nodes[0];
    EXPECT(same(node->path, "queue") && !node->abandoned && node->waits == 1);
    EXPECT(node->holders.count == 1 && node->holders.items[0]->mode == HLOCK_RIW && node->waiters.count == 1);
    const hlock_party *waiter = node->waiters.items[0];
    EXPECT(same(waiter->owner->label, "bob") && waiter->mode == HLOCK_R && !waiter->conversion &&
           waiter->age_ns >= 0);
    const hlock_party **blockers = GUARDED(const hlock_party *, 2);
    EXPECT(hlock_snapshot_blockers(snapshot, node, 0, blockers, 2) == 1 && blockers[0] == node->holders.items[0]);
}

static void read_objects(const hlock_snapshot *snapshot)
{
    EXPECT(snapshot->semaphore_count == 1 && snapshot->cell_count == 1);
    const hlock_sem_info *pool = snapshot->semaphores[0];
    EXPECT(same(pool->name, "pool") && pool->value == 3 && pool->waiters.count == 0);
    EXPECT(pool->holders.count == 1 && pool->holders.items[0]->permits == 2);
    const hlock_cell_info *cell = snapshot->cells[0];
    EXPECT(same(cell->name, "greeting") && is_greeting(cell->value) && !cell->holders.count &&
           !cell->waiters.count);
}

static void look_and_cancel(void *waiter, const char *sentence)
{
    hlock_snapshot *snapshot;
    EXPECT(strstr(sentence, "ann") && hlock_snapshot_take(segment, 0, &snapshot) == 0);
    read_settings(snapshot);
    read_owners(snapshot);
    read_nodes(snapshot);
    read_objects(snapshot);
    hlock_snapshot_free(snapshot);
    hlock_cancel(waiter);
}

static void use_snapshot(void)
{
    hlock_owner *child;
    hlock_owner_options *options = GUARDED(hlock_owner_options, 1);
    *options = (hlock_owner_options){sizeof *options, 1, "child", hlock_owner_token(ann)};
    EXPECT(hlock_owner_open_with(segment, options, &child) == 0);
    EXPECT(hlock_lock(ann, "queue", HLOCK_RIW, HLOCK_NO_WAIT) == HLOCK_OK);
    hlock_owner_on_wait(bob, MILLISECOND, look_and_cancel, bob);
    EXPECT(hlock_lock(bob, "queue", HLOCK_R, HLOCK_FOREVER) == -ECANCELED);
    hlock_owner_close(child);
}

static void use_trace(void)
{
    hlock_trace *trace;
    const hlock_event *event;
    EXPECT(hlock_repaired_all(bob) == 0 && hlock_trace_open(segment, &trace) == 0);
    EXPECT(hlock_lock(bob, "torn", HLOCK_U, HLOCK_NO_WAIT) == HLOCK_OK && hlock_unlock(bob, "torn") == 0);
    EXPECT(hlock_trace_next(trace, &event) == 1 && event->kind == HLOCK_EVENT_GRANT && event->mode == HLOCK_U);
    EXPECT(event->time_ns > 0 && event->owner_id && event->pid == getpid() && !event->path_is_cut);
    EXPECT(same(event->path, "torn") && same(event->label, "bob"));
    EXPECT(hlock_trace_next(trace, &event) == 1 && event->kind == HLOCK_EVENT_RELEASE);
    EXPECT(hlock_trace_next(trace, &event) == 0 && hlock_trace_dropped(trace) == 0);
    hlock_trace_close(trace);
}

int main(void)
{
    use_words();
    open_segment();
    use_locks();
    use_marks();
    use_semaphores();
    use_cells();
    use_snapshot();
    use_trace();
    EXPECT(hlock_check(segment) == 0 && hlock_destroy(NULL, 0) == -EBUSY);
    hlock_owner_close(ann);
    hlock_owner_close(bob);
    hlock_close(segment);
    EXPECT(hlock_destroy(NULL, 0) == 0);
    return 0;
}
