#include "tools/job/locks.h"

#include <stdlib.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/signals.h"
#include "tools/job/take.h"
#include "tools/report/marks.h"

bool locks_write(const struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++) {
        if (locks->requests[i].mode == HLOCK_W)
            return true;
    }
    return false;
}

static int take_paths(void *context, const struct taker *taker, int64_t timeout_ns)
{
    struct locks *locks = context;
    for (size_t i = 0; i < locks->count && !taker->job->quiet; i++)
        target_warn_if_foreign(locks->kind, locks->paths[i], hlock_segment_name(taker->segment));
    return hlock_lock_all(taker->owner, locks->requests, locks->count, timeout_ns);
}

static int take_paths_and_files(void *context, const struct taker *taker, int64_t timeout_ns)
{
    struct locks *locks = context;
    struct job job = *taker->job;
    const struct flock_taker flock_taker = {.segment = taker->segment,
                                            .owner = taker->owner,
                                            .pid = taker->pid,
                                            .interrupted = signals_caught,
                                            .notify = take_announce_wait,
                                            .context = &job};
    return flock_lock_all(&flock_taker, locks->requests, locks->files, locks->count, timeout_ns);
}

static void point_out_marks(const struct locks *locks, const struct taker *taker)
{
    for (size_t i = 0; i < locks->count; i++) {
        if (locks->requests[i].result != HLOCK_ABANDONED || taker->job->quiet)
            continue;
        if (i == 0 && locks->repair)
            marks_warn_above(taker->segment, locks->paths[i]);
        else if (job_is_watched(taker->job))
            marks_warn(taker->segment, locks->paths[i]);
    }
}

static int tell_of_marks(void *context, const struct taker *taker, int result)
{
    if (result != HLOCK_ABANDONED) {
        unsetenv("HLOCK_ABANDONED");
        return EXIT_OK;
    }
    point_out_marks(context, taker);
    if (setenv("HLOCK_ABANDONED", "1", 1) == 0)
        return EXIT_OK;
    cli_error("out of memory");
    return EXIT_FULL;
}

static int clear_marks(void *context, hlock_owner *owner)
{
    const struct locks *locks = context;
    return hlock_repaired(owner, locks->paths[0]);
}

static void release_files(void *context, hlock_owner *owner)
{
    struct locks *locks = context;
    for (size_t i = 0; i < locks->count; i++)
        flock_release(owner, &locks->files[i]);
}

static void close_files(const void *context)
{
    const struct locks *locks = context;
    for (size_t i = 0; i < locks->count; i++)
        close(locks->files[i].descriptor);
}

struct claim locks_claim(struct locks *locks)
{
    locks->paths = (char **)cli_allocate(locks->count, sizeof *locks->paths);
    for (size_t i = 0; i < locks->count; i++)
        locks->requests[i].path = locks->paths[i] = target_resolve(locks->kind, locks->requests[i].path);
    struct claim claim = {.take = take_paths,
                          .granted = tell_of_marks,
                          .after_success = locks->repair ? clear_marks : NULL,
                          .context = locks,
                          .requests = locks->requests,
                          .request_count = locks->count,
                          .noun = "lock",
                          .writes = locks_write(locks),
                          .marking = locks->marking};
    if (locks->kind == TARGET_FLOCK) {
        locks->files = cli_allocate(locks->count, sizeof *locks->files);
        claim.take = take_paths_and_files;
        claim.explain = flock_errmsg;
        claim.release_files = release_files;
        claim.close_files = close_files;
    }
    return claim;
}

void locks_free(struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++)
        free(locks->paths[i]);
    free((void *)locks->paths);
    free(locks->files);
    free(locks->requests);
}
