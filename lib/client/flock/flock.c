#include "lib/client/flock/flock.h"

#include "lib/base/error.h"
#include "lib/base/thread.h"
#include "lib/client/attach.h"
#include "lib/client/claim.h"
#include "lib/client/flock/file.h"
#include "lib/client/flock/relatives.h"

#include <fcntl.h>
#include <unistd.h>

/* How often a wait for a flock looks for a cancellation. */
#define LOOK_INTERVAL (20 * MILLISECOND)

/* It also looks whether a holder of this segment has got in, and must be waited for at the proxy instead. */
#define LOOKS_PER_PROXY_LOOK 10

/* One call of flock_take(). */
struct attempt {
    struct order *order;
    hlock_holder *holder;
    hlock_owner *owner;
    int64_t timeout_ns, started;
    bool has_notified;
};

static const char *path_at(const struct attempt *attempt, size_t index)
{
    return attempt->order->requests[index].path;
}

static bool wants_exclusive(const struct attempt *attempt, size_t index)
{
    return flock_is_exclusive(attempt->order->requests[index].mode);
}

static int64_t time_left(const struct attempt *attempt)
{
    return timeout_left(attempt->timeout_ns, attempt->started);
}

static int fail_as_busy(int error, const char *path)
{
    return fail(error, "%s '/%.300s': another process holds flock(2) on it",
                error == -ETIMEDOUT ? "timed out waiting for" : "cannot lock", path);
}

static void release_files(const struct attempt *attempt)
{
    for (struct order_item *item = attempt->order->items; item < attempt->order->items + attempt->order->count;
         item++) {
        if (item->candidate)
            flock_file_unlock(item->candidate);
        flock_file_close(item->candidate);
        if (item->file)
            flock_file_leave(&attempt->holder->files, item->file, attempt->owner);
        item->candidate = item->file = NULL;
    }
}

static int open_candidate(const struct attempt *attempt, size_t index)
{
    struct flock_file **candidate = &attempt->order->items[index].candidate;
    if (*candidate && flock_file_is_named(*candidate, path_at(attempt, index)))
        return 0;
    flock_file_close(*candidate);
    *candidate = NULL;
    return flock_file_open(path_at(attempt, index), wants_exclusive(attempt, index), candidate);
}

/* ---- Flocks that the holder, or its family, has already ---- */

static struct flock_file *own_file(const struct attempt *attempt, const struct flock_file *like)
{
    struct flock_file *file = attempt->holder->files;
    while (file && strcmp(file->proxy, like->proxy) != 0)
        file = file->next;
    return file;
}

static struct inheritance inheritance_of(const struct attempt *attempt, const struct flock_file *file)
{
    return attempt->holder->has_parent ? flock_of_ancestors(attempt->owner, file->proxy) : (struct inheritance){0};
}

static int refuse_upgrade(const struct attempt *attempt, size_t index)
{
    const struct flock_file *candidate = attempt->order->items[index].candidate;
    if (!wants_exclusive(attempt, index))
        return 0;
    const struct flock_file *own = own_file(attempt, candidate);
    if (own)
        return hlock_mode_held(attempt->owner, own->proxy) == HLOCK_R ? fail_flock_upgrade(path_at(attempt, index))
                                                                      : 0;
    const struct inheritance inheritance = inheritance_of(attempt, candidate);
    if (!inheritance.held || inheritance.exclusive)
        return 0;
    return fail(-EDEADLK,
                "cannot lock '/%.300s' exclusively inside the shared flock of pid %d, since flock cannot upgrade "
                "atomically: take the outer lock in U",
                path_at(attempt, index), (int)inheritance.pid);
}

static int lock_proxy(const struct attempt *attempt, size_t index)
{
    return hlock_lock(attempt->owner, attempt->order->items[index].candidate->proxy,
                      wants_exclusive(attempt, index) ? HLOCK_RIW : HLOCK_R, HLOCK_NO_WAIT);
}

/* The proxy comes before the last look at the ancestor: see flock_file_end(). */
static int share_with_ancestor(const struct attempt *attempt, size_t index)
{
    struct flock_file *file = attempt->order->items[index].candidate;
    const struct inheritance inheritance = inheritance_of(attempt, file);
    if (!inheritance.held)
        return fail_as_busy(-EBUSY, path_at(attempt, index));
    int result = refuse_upgrade(attempt, index);
    if (!result)
        result = lock_proxy(attempt, index);
    if (result < 0)
        return result;
    int copy = flock_copy_descriptor(&inheritance, file->descriptor);
    bool is_ancestors = inheritance_of(attempt, file).held; /* or else the copy may be of a stranger's descriptor */
    if (copy >= 0 && is_ancestors)
        flock_file_share(file, copy);
    else if (copy >= 0)
        close(copy);
    if (is_ancestors || flock_file_try(file, path_at(attempt, index)))
        return 0;
    hlock_unlock(attempt->owner, file->proxy);
    return fail_as_busy(-EBUSY, path_at(attempt, index));
}

/* ---- Trying ---- */

/* Whether somebody in this segment holds the file, or waits for it, in a way that conflicts with this. */
static bool proxy_is_busy(const struct attempt *attempt, const struct flock_file *file)
{
    return hlock_status(attempt->owner->segment, file->proxy, file->is_exclusive ? HLOCK_RIW : HLOCK_R, NULL) ==
           -EBUSY;
}

/* A relative may have its flock through the same open file, and ours would take the place of that. */
static bool may_use_lent(const struct attempt *attempt, const struct flock_file *file)
{
    return attempt->holder->lent_descriptor >= 0 && !proxy_is_busy(attempt, file);
}

/* Some programs remove the file as they unlock it, so its name is checked once the flock is ours. */
static int flock_candidate(const struct attempt *attempt, size_t index)
{
    struct flock_file *file = attempt->order->items[index].candidate;
    const char *path = path_at(attempt, index);
    if (!(may_use_lent(attempt, file) ? flock_file_try_through(file, path, &attempt->holder->lent_descriptor)
                                      : flock_file_try(file, path)))
        return errno == EWOULDBLOCK ? share_with_ancestor(attempt, index) : fail_on_file("flock", path);
    int result = flock_file_is_named(file, path) ? lock_proxy(attempt, index) : fail_as_busy(-EBUSY, path);
    if (result < 0)
        flock_file_unlock(file);
    return result;
}

static int try_file(const struct attempt *attempt, size_t index)
{
    struct order_item *item = &attempt->order->items[index];
    int result = open_candidate(attempt, index);
    if (result)
        return result;
    struct flock_file *file = own_file(attempt, item->candidate);
    result = file ? refuse_upgrade(attempt, index) : flock_candidate(attempt, index);
    if (result < 0)
        return result;
    if (file) {
        flock_file_close(item->candidate);
    } else {
        file = item->candidate;
        file->next = attempt->holder->files;
        attempt->holder->files = file;
    }
    file->users++;
    *item = (struct order_item){.held = item->held, .file = file};
    return 0;
}

/* Exclusive ones go first, so that a file which is named twice shares its own flock. `last` is where it ended. */
static int try_files(const struct attempt *attempt, size_t *last)
{
    int result = 0;
    for (int exclusive = true; exclusive >= false; exclusive--) {
        for (size_t i = 0; i < attempt->order->count && !result; i++) {
            *last = i;
            result = wants_exclusive(attempt, i) == exclusive ? try_file(attempt, i) : 0;
        }
    }
    return result;
}

/* ---- Waiting ---- */

static void notify_if_due(struct attempt *attempt, const char *path)
{
    const hlock_holder *holder = attempt->holder;
    if (attempt->has_notified || !holder->on_wait || clock_now() - attempt->started < holder->wait_delay_ns)
        return;
    attempt->has_notified = true;
    struct sentence sentence;
    sentence_clear(&sentence);
    sentence_add(&sentence, "waiting for '/%.300s': another process holds flock(2) on it", path);
    holder->on_wait(holder->wait_context, sentence.text);
}

static int block_on_file(struct attempt *attempt, size_t index)
{
    struct flock_file **file = &attempt->order->items[index].candidate;
    const char *path = path_at(attempt, index);
    const int64_t deadline =
        attempt->timeout_ns == HLOCK_FOREVER ? NEVER : time_after(attempt->started, attempt->timeout_ns);
    int result = flock_file_begin_wait(file, path);
    if (result)
        return result;
    owner_will_block(attempt->owner);
    for (unsigned looks = 1;
         (result = flock_file_wait(*file, path, earlier(deadline, clock_now() + LOOK_INTERVAL))) == -EAGAIN;
         looks++) {
        if (atomic_exchange(&attempt->owner->cancelled, false))
            return fail(-ECANCELED, "the wait for '/%.300s' was cancelled", path);
        if (clock_now() >= deadline)
            return fail_as_busy(-ETIMEDOUT, path);
        notify_if_due(attempt, path);
        if (looks % LOOKS_PER_PROXY_LOOK == 0 && proxy_is_busy(attempt, *file)) {
            release_files(attempt);
            return 0;
        }
    }
    return result;
}

/*
 * Holders in this segment are waited for at the proxy, where deadlocks are found. IW and U wait for the same
 * holders as RIW and R would, but nobody takes them to mean that the flock is held.
 */
static int wait_for_file(struct attempt *attempt, size_t index)
{
    int result = open_candidate(attempt, index);
    if (result)
        return result;
    const struct flock_file *file = attempt->order->items[index].candidate;
    result = hlock_lock(attempt->owner, file->proxy, file->is_exclusive ? HLOCK_IW : HLOCK_U, time_left(attempt));
    if (result < 0)
        return result;
    hlock_unlock(attempt->owner, file->proxy);
    if (!inheritance_of(attempt, file).held)
        return block_on_file(attempt, index);
    return time_left(attempt) == 1 ? fail_as_busy(-ETIMEDOUT, path_at(attempt, index)) : 0;
}

/* A flock that has just been waited for is kept only if the paths are free at once. */
static int lock_paths(const struct attempt *attempt, bool has_flock)
{
    if (has_flock) {
        int result = order_lock_paths(attempt->order, HLOCK_NO_WAIT);
        if (result != -EBUSY)
            return result;
        release_files(attempt);
    }
    return order_lock_paths(attempt->order, time_left(attempt));
}

static int take_in_turns(struct attempt *attempt)
{
    for (bool has_flock = false;; has_flock = true) {
        const int granted = lock_paths(attempt, has_flock);
        if (granted < 0)
            return granted;
        size_t busy = 0;
        int result = try_files(attempt, &busy);
        if (!result)
            return granted;
        release_files(attempt);
        order_unlock_paths(attempt->order);
        if (result == -EBUSY && attempt->timeout_ns != HLOCK_NO_WAIT)
            result = wait_for_file(attempt, busy);
        if (result)
            return result;
    }
}

/* What is wrong with a file is said at once, rather than after a wait for its path. */
int flock_take(struct order *order, int64_t timeout_ns)
{
    struct attempt attempt = {order, order->holder, holder_owner(order->holder), timeout_ns,
                              .started = clock_now()};
    int cancellation = cancellation_off();
    int result = 0;
    for (size_t i = 0; !result && i < order->count; i++) {
        result = open_candidate(&attempt, i);
        if (!result)
            result = refuse_upgrade(&attempt, i);
    }
    if (!result)
        result = take_in_turns(&attempt);
    if (result < 0)
        release_files(&attempt);
    cancellation_restore(cancellation);
    return result;
}

void hlock_holder_flock_through(hlock_holder *holder, int descriptor)
{
    if (!holder)
        return;
    holder_notice_fork(holder);
    holder->lent_descriptor = descriptor;
}

int hlock_holder_flocks(hlock_holder *holder, int *descriptors, size_t room)
{
    if (!holder || (room && !descriptors))
        return fail_null(holder ? "the place for the descriptors" : "the handle");
    holder_notice_fork(holder);
    if (holder->is_pending)
        return fail_holder_pending();
    size_t count = 0;
    int error = 0;
    for (struct flock_file *file = holder->files; file && !error; file = file->next) {
        if (count == room)
            error = fail(-ERANGE, "the holder has more than %zu flocks", room);
        else if ((descriptors[count] = fcntl(file->descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)) < 0)
            error = fail_system(errno, "copy the descriptor of", file->proxy);
        file->has_copies |= !error;
        count += !error;
    }
    int cancellation = cancellation_off();
    while (error && count)
        close(descriptors[--count]);
    cancellation_restore(cancellation);
    return error ? error : (int)count;
}
