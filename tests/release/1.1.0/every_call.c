/*
 * A program of the days of 1.1.0: it makes every call that the release added, and reads every field that it added.
 * $HLOCK_SEGMENT may be on PostgreSQL.
 */
#include "../every_call.h"

#include <poll.h>

static hlock_segment *segment;
static hlock_owner *ann, *bob;
static hlock_poller *poller;
static int64_t grace;

static int is_ours(void *context, const char *name)
{
    return same(name, context) ? 7 : 0;
}

static void use_words(void)
{
    char text[] = "at postgresql://app:secret@host/shop#locks now";
    hlock_hide_passwords(text);
    EXPECT(same(HLOCK_VERSION, "1.1.0") && !strstr(text, "secret") && strstr(text, "host/shop#locks now"));
}

static void open_segment(void)
{
    char *name = getenv("HLOCK_SEGMENT");
    grace = name && strstr(name, "://") ? HLOCK_GRACE_MAX_NS : 0;
    hlock_options *options = GUARDED(hlock_options, 1);
    *options = (hlock_options){.size = sizeof *options, .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE, .grace_ns = grace};
    EXPECT(hlock_open(NULL, options, &segment) == 0 && hlock_segment_grace(segment) == grace);
    EXPECT(hlock_list_beside(name, is_ours, name) == 7);

    hlock_segment *inspected;
    *options = (hlock_options){.size = sizeof *options, .flags = HLOCK_INSPECT};
    EXPECT(hlock_open(name, options, &inspected) == 0 && hlock_check(inspected) == 0);
    hlock_close(inspected);

    hlock_owner_options *naming = GUARDED(hlock_owner_options, 1);
    *naming = (hlock_owner_options){.size = sizeof *naming, .label = "ann"};
    EXPECT(hlock_owner_open_timed(segment, naming, HLOCK_FOREVER, &ann) == 0);
    EXPECT(hlock_owner_open(segment, "bob", &bob) == 0);
}

static void never_in_doubt(void *context, hlock_standing standing)
{
    EXPECT(context == ann && standing == HLOCK_SURE);
}

static void use_standing(void)
{
    uint64_t *first = GUARDED(uint64_t, 1), *second = GUARDED(uint64_t, 1);
    EXPECT(hlock_owner_on_doubt(ann, never_in_doubt, ann) == 0 && hlock_lock(ann, "db", HLOCK_W, 0) == HLOCK_OK);
    EXPECT(hlock_owner_confirm(ann, HLOCK_FOREVER) == 0);
    EXPECT(grace ? hlock_owner_safe_for(ann) > grace / 2 : hlock_owner_safe_for(ann) == INT64_MAX);
    EXPECT(hlock_fence(ann, first) == 0 && hlock_fence(ann, second) == 0 && *second > *first);
    EXPECT(hlock_status(segment, "db/1", HLOCK_R, NULL) == -EBUSY);
    EXPECT(hlock_status(segment, "db/1", HLOCK_R, hlock_owner_token(ann)) == HLOCK_OK);
    EXPECT(hlock_owner_on_doubt(ann, NULL, NULL) == 0 && hlock_unlock(ann, "db") == 0);
}

/* Leaves ann with all 3 permits of "pool". */
static void use_semaphores(void)
{
    uint32_t *size = GUARDED(uint32_t, 1), *slots = GUARDED(uint32_t, 3);
    EXPECT(hlock_sem_create(ann, "pool", 1) == 0 && hlock_sem_resize(bob, "pool", 3) == 0);
    EXPECT(hlock_sem_size(ann, "pool", size) == 0 && *size == 3);
    EXPECT(hlock_sem_acquire(ann, "pool", 3, HLOCK_NO_WAIT) == 0 && hlock_sem_slots(ann, "pool", slots, 3) == 0);
    EXPECT(slots[0] == 0 && slots[1] == 1 && slots[2] == 2 && hlock_sem_slots(bob, "pool", slots, 1) == -EPERM);
}

static void use_snapshot(void)
{
    hlock_job *job = GUARDED(hlock_job, 1);
    *job = (hlock_job){sizeof *job, 42, true, 9, {1, 2, 3, 4, 5, 6, 7, 8}};
    hlock_snapshot *snapshot;
    EXPECT(hlock_owner_set_job(ann, job) == 0 && hlock_snapshot_take(segment, 0, &snapshot) == 0);
    EXPECT(snapshot->grace_ns == grace && snapshot->semaphores[0]->size == 3);
    const hlock_owner_info *owner = snapshot->owners[0];
    EXPECT(same(owner->label, "ann") && !owner->host == !grace && !owner->disconnected);
    EXPECT(owner->job->command_pid == 42 && owner->job->pid_has_gone && owner->job->remaining_count == 9);
    EXPECT(owner->job->remaining[HLOCK_REMAINING_MAX - 1] == 8);
    hlock_snapshot_free(snapshot);
}

/* The result of bob's pending request. */
static int collect(void)
{
    hlock_completion *completion = GUARDED(hlock_completion, 1);
    struct pollfd ready = {.fd = hlock_poller_fd(poller), .events = POLLIN};
    EXPECT(poll(&ready, 1, -1) == 1 && hlock_poller_next(poller, completion) == 1);
    EXPECT(completion->owner == bob && completion->context == &bob);
    int result = completion->result;
    EXPECT(hlock_poller_next(poller, completion) == 0);
    return result;
}

static void poll_for_locks(void)
{
    EXPECT(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT) == HLOCK_OK);
    EXPECT(hlock_lock_start(bob, "db", HLOCK_W, HLOCK_FOREVER, poller, &bob) == -EINPROGRESS);
    EXPECT(hlock_unlock_all(bob) == -EALREADY && hlock_withdraw(bob) == -ECANCELED &&
           hlock_withdraw(bob) == -EPERM);

    EXPECT(hlock_lock(bob, "db", HLOCK_U, HLOCK_NO_WAIT) == HLOCK_OK);
    EXPECT(hlock_convert_start(bob, "db", HLOCK_W, HLOCK_FOREVER, poller, &bob) == -EINPROGRESS);
    EXPECT(hlock_unlock(ann, "db") == 0 && collect() == HLOCK_OK && hlock_unlock(bob, "db") == 0);

    hlock_request *requests = GUARDED(hlock_request, 2);
    requests[0] = (hlock_request){"a", HLOCK_W, -1};
    requests[1] = (hlock_request){"b", HLOCK_R, -1};
    EXPECT(hlock_lock(ann, "b", HLOCK_W, HLOCK_NO_WAIT) == HLOCK_OK);
    EXPECT(hlock_lock_all_start(bob, requests, 2, HLOCK_FOREVER, poller, &bob) == -EINPROGRESS);
    EXPECT(hlock_unlock(ann, "b") == 0 && collect() == HLOCK_OK);
    EXPECT(requests[0].result == HLOCK_OK && requests[1].result == HLOCK_OK);
}

static void poll_for_permits(void)
{
    EXPECT(hlock_sem_acquire_start(bob, "pool", 3, HLOCK_FOREVER, poller, &bob) == -EINPROGRESS);
    EXPECT(hlock_sem_release(ann, "pool", 3) == 0 && collect() == 0 && hlock_sem_create(ann, "signals", 0) == 0);
    EXPECT(hlock_sem_wait_start(bob, "signals", 2, HLOCK_FOREVER, poller, &bob) == -EINPROGRESS);
    EXPECT(hlock_sem_post(ann, "signals", 2) == 0 && collect() == 0);
}

int main(void)
{
    use_words();
    open_segment();
    use_standing();
    use_semaphores();
    use_snapshot();
    EXPECT(hlock_poller_open(&poller) == 0);
    poll_for_locks();
    poll_for_permits();
    hlock_poller_close(poller);
    hlock_owner_close(ann);
    hlock_owner_close(bob);
    hlock_close(segment);
    EXPECT(hlock_destroy(NULL, 0) == 0);
    return 0;
}
