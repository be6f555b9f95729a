#include "tools/target/flock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/cli/parse.h"
#include "tools/target/flock/inherit.h"
#include "tools/target/flock/ticker.h"

#define OPEN_FLAGS (O_CLOEXEC | O_NOCTTY | O_NONBLOCK)

/* One call of flock_lock_all(). */
struct attempt {
    const struct flock_taker *taker;
    hlock_request *requests;
    struct flock_file *files;
    size_t count;
    int64_t timeout_ns, started_ns;
    bool notified;
};

/* One of its files. */
struct wanted {
    struct flock_file *file;
    char name[HLOCK_PATH_MAX + 2];
    char proxy[sizeof((struct flock_file){0}).proxy];
    bool exclusive;
};

static char message[HLOCK_PATH_MAX + 512];

const char *flock_errmsg(void)
{
    return message;
}

PRINTF_LIKE(2) static int fail(int error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    return -error;
}

/* Keeps the library's sentence, which its next call may overwrite. */
static int from_library(int result)
{
    return result < 0 ? fail(-result, "%s", hlock_errmsg()) : result;
}

static int fail_on_file(const char *verb, const struct wanted *wanted)
{
    bool is_full = errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOSPC || errno == ENOLCK;
    return fail(is_full ? ENOSPC : EACCES, "cannot %s '%s': %s", verb, wanted->name, strerror(errno));
}

bool flock_is_exclusive(hlock_mode mode)
{
    return mode != HLOCK_IR && mode != HLOCK_R;
}

void flock_release(hlock_owner *owner, struct flock_file *file)
{
    if (owner && file->proxy[0])
        hlock_unlock(owner, file->proxy);
    if (file->descriptor >= 0)
        close(file->descriptor);
    *file = (struct flock_file){.descriptor = -1};
}

static void release_files(const struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->count; i++)
        flock_release(attempt->taker->owner, &attempt->files[i]);
}

static int64_t time_left(const struct attempt *attempt)
{
    if (attempt->timeout_ns <= 0)
        return attempt->timeout_ns;
    int64_t left_ns = attempt->timeout_ns - (clock_now() - attempt->started_ns);
    return left_ns > 0 ? left_ns : 1;
}

static bool is_open_on(int descriptor, const char *name)
{
    struct stat opened;
    struct stat named;
    return fstat(descriptor, &opened) == 0 && stat(name, &named) == 0 && opened.st_dev == named.st_dev &&
           opened.st_ino == named.st_ino;
}

/* O_CREAT comes second, since it is refused for a folder, and for another user's file in /tmp. */
static int open_or_make(const char *name)
{
    int descriptor = open(name, O_RDONLY | OPEN_FLAGS);
    return descriptor < 0 && errno == ENOENT ? open(name, O_RDONLY | O_CREAT | OPEN_FLAGS, 0666) : descriptor;
}

/* A file that was removed or replaced during a wait is opened afresh, since a flock on it would exclude nobody. */
static int open_wanted(const struct attempt *attempt, size_t index, struct wanted *wanted)
{
    struct flock_file *file = wanted->file = &attempt->files[index];
    wanted->exclusive = flock_is_exclusive(attempt->requests[index].mode);
    snprintf(wanted->name, sizeof wanted->name, "/%s", attempt->requests[index].path);
    if (file->descriptor < 0 || !is_open_on(file->descriptor, wanted->name)) {
        flock_release(NULL, file);
        file->descriptor = open_or_make(wanted->name);
    }
    struct stat status;
    if (file->descriptor < 0 || fstat(file->descriptor, &status) < 0)
        return fail_on_file("open", wanted);
    snprintf(wanted->proxy, sizeof wanted->proxy, "flock:%ju:%ju", (uintmax_t)status.st_dev,
             (uintmax_t)status.st_ino);
    return 0;
}

static void replace_descriptor(struct flock_file *file, int descriptor)
{
    if (descriptor < 0)
        return;
    close(file->descriptor);
    file->descriptor = descriptor;
}

/* NFS gives an exclusive flock only to a descriptor that is open for writing. */
static bool call_flock(const struct wanted *wanted, int flags)
{
    const int operation = (wanted->exclusive ? LOCK_EX : LOCK_SH) | flags;
    if (flock(wanted->file->descriptor, operation) == 0)
        return true;
    if (errno != EBADF)
        return false;
    replace_descriptor(wanted->file, open(wanted->name, O_RDWR | OPEN_FLAGS));
    return flock(wanted->file->descriptor, operation) == 0;
}

static struct inheritance inheritance_of(const struct attempt *attempt, const struct wanted *wanted)
{
    return inherit_find(attempt->taker->segment, attempt->taker->pid, wanted->proxy);
}

static int refuse_upgrade(const struct wanted *wanted, struct inheritance inheritance)
{
    if (!wanted->exclusive || !inheritance.held || inheritance.exclusive)
        return 0;
    return fail(EDEADLK,
                "cannot lock '%s' exclusively inside the shared --flock of pid %d, since flock cannot upgrade "
                "atomically: take the outer lock with -U",
                wanted->name, inheritance.pid);
}

static int fail_as_busy(int error, const struct wanted *wanted)
{
    return fail(error, "%s '%s': another process holds flock(2) on it",
                error == ETIMEDOUT ? "timed out waiting for" : "cannot lock", wanted->name);
}

static int share_with_ancestor(const struct attempt *attempt, const struct wanted *wanted)
{
    const struct inheritance inheritance = inheritance_of(attempt, wanted);
    if (!inheritance.held)
        return call_flock(wanted, LOCK_NB) ? 0 : fail_as_busy(EBUSY, wanted);
    int result = refuse_upgrade(wanted, inheritance);
    if (result < 0)
        return result;
    int copy = inherit_descriptor(&inheritance, wanted->file->descriptor);
    replace_descriptor(wanted->file, copy);
    /* The ancestor may have ended just now, and a stranger have taken the flock. */
    if (copy < 0 && !inheritance_of(attempt, wanted).held && !call_flock(wanted, LOCK_NB))
        return fail_as_busy(EBUSY, wanted);
    return 0;
}

static int try_file(const struct attempt *attempt, const struct wanted *wanted)
{
    int result = 0;
    if (!call_flock(wanted, LOCK_NB))
        result = errno == EWOULDBLOCK ? share_with_ancestor(attempt, wanted) : fail_on_file("flock", wanted);
    if (result >= 0)
        result = from_library(hlock_lock(attempt->taker->owner, wanted->proxy,
                                         wanted->exclusive ? HLOCK_RIW : HLOCK_R, HLOCK_NO_WAIT));
    if (result >= 0)
        memcpy(wanted->file->proxy, wanted->proxy, sizeof wanted->proxy);
    return result;
}

/* Exclusive ones go first, so that a file which is named twice shares its own flock. `last` is where it ended. */
static int try_files(const struct attempt *attempt, size_t *last)
{
    for (size_t step = 0; step < 2 * attempt->count; step++) {
        *last = step % attempt->count;
        if (flock_is_exclusive(attempt->requests[*last].mode) != (step < attempt->count))
            continue;
        struct wanted wanted;
        int result = open_wanted(attempt, *last, &wanted);
        if (result >= 0)
            result = try_file(attempt, &wanted);
        if (result < 0)
            return result;
    }
    return 0;
}

static void notify_if_due(struct attempt *attempt, const struct wanted *wanted)
{
    if (attempt->notified || !attempt->taker->notify || clock_now() - attempt->started_ns < NS_PER_S)
        return;
    attempt->notified = true;
    snprintf(message, sizeof message, "waiting for '%s': another process holds flock(2) on it", wanted->name);
    attempt->taker->notify(attempt->taker->context, message);
}

static int block_in_flock(struct attempt *attempt, const struct wanted *wanted)
{
    while (!call_flock(wanted, 0)) {
        if (errno != EINTR)
            return fail_on_file("flock", wanted);
        if (attempt->taker->interrupted())
            return fail(ECANCELED, "the wait for '%s' was cancelled", wanted->name);
        if (time_left(attempt) == 1)
            return fail_as_busy(ETIMEDOUT, wanted);
        notify_if_due(attempt, wanted);
    }
    return 0;
}

/*
 * Holders in this segment are waited for at the proxy, where deadlocks are found. IW and U wait for the same
 * holders as RIW and R would, but no child takes them to mean that the flock is held.
 */
static int wait_for_file(struct attempt *attempt, size_t index)
{
    hlock_owner *owner = attempt->taker->owner;
    struct wanted wanted;
    int result = open_wanted(attempt, index, &wanted);
    if (result >= 0)
        result = from_library(
            hlock_lock(owner, wanted.proxy, wanted.exclusive ? HLOCK_IW : HLOCK_U, time_left(attempt)));
    if (result < 0)
        return result;
    hlock_unlock(owner, wanted.proxy);
    if (inheritance_of(attempt, &wanted).held)
        return time_left(attempt) == 1 ? fail_as_busy(ETIMEDOUT, &wanted) : 0;

    struct ticker ticker;
    if (!ticker_start(&ticker, time_left(attempt)))
        return fail(ENOSPC, "cannot make a timer: %s", strerror(errno));
    result = block_in_flock(attempt, &wanted);
    ticker_stop(&ticker);
    return result;
}

/* Says at once what is wrong with a file, rather than after a wait for its path. */
static int check_files(const struct attempt *attempt)
{
    int result = 0;
    for (size_t i = 0; result >= 0 && i < attempt->count; i++) {
        struct wanted wanted;
        result = open_wanted(attempt, i, &wanted);
        if (result >= 0 && wanted.exclusive)
            result = refuse_upgrade(&wanted, inheritance_of(attempt, &wanted));
    }
    return result;
}

/* A flock that has just been waited for is kept only if the paths are free at once. */
static int lock_paths(const struct attempt *attempt, bool has_flock)
{
    hlock_owner *owner = attempt->taker->owner;
    if (has_flock) {
        int result = hlock_lock_all(owner, attempt->requests, attempt->count, HLOCK_NO_WAIT);
        if (result != -EBUSY)
            return from_library(result);
        release_files(attempt);
    }
    return from_library(hlock_lock_all(owner, attempt->requests, attempt->count, time_left(attempt)));
}

static int take_in_turns(struct attempt *attempt)
{
    for (bool has_flock = false;; has_flock = true) {
        const int granted = lock_paths(attempt, has_flock);
        if (granted < 0)
            return granted;
        size_t busy = 0;
        int result = try_files(attempt, &busy);
        if (result >= 0)
            return granted;
        release_files(attempt);
        for (size_t i = 0; i < attempt->count; i++)
            hlock_unlock(attempt->taker->owner, attempt->requests[i].path);
        if (result == -EBUSY && attempt->timeout_ns != HLOCK_NO_WAIT)
            result = wait_for_file(attempt, busy);
        if (result < 0)
            return result;
    }
}

int flock_lock_all(const struct flock_taker *taker, hlock_request *requests, struct flock_file *files, size_t count,
                   int64_t timeout_ns)
{
    struct attempt attempt = {.taker = taker,
                              .requests = requests,
                              .files = files,
                              .count = count,
                              .timeout_ns = timeout_ns,
                              .started_ns = clock_now()};
    for (size_t i = 0; i < count; i++)
        files[i] = (struct flock_file){.descriptor = -1};
    int result = check_files(&attempt);
    if (result >= 0)
        result = take_in_turns(&attempt);
    if (result < 0)
        release_files(&attempt);
    return result;
}
