#include "contest.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LONG_WAIT_NS (5 * SECOND)

struct contest {
    enum prize prize;
    pid_t holder;
    _Atomic bool held, killed;
    _Atomic int64_t granted_ns;
};

struct board {
    atomic_int waiters_started;
    struct contest contests[CONTESTS_MAX];
};

/* The study under way, which its processes inherit. */
static struct {
    enum inotify inotify;
    const char *segment;
    struct board *board; /* shared */
    int current;         /* the contest that a new process joins */
    int waiters_added;
    size_t queued; /* the waiters that the segment should show */
} study;

void contests_begin(enum inotify inotify)
{
    memset(&study, 0, sizeof study);
    study.inotify = inotify;
    study.segment = scratch_segment(NULL);
    study.board = shared_alloc(sizeof *study.board);
}

void contests_end(void)
{
    children_kill();
    munmap(study.board, sizeof *study.board);
    scratch_drop_segments();
}

/* This process then gets what a user gets who has used up all inotify instances. */
static void refuse_inotify(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_inotify_init1, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EMFILE),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {.len = COUNT_OF(filter), .filter = filter};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
        die("cannot set a seccomp filter: %s", strerror(errno));
    if (inotify_init1(IN_CLOEXEC) >= 0)
        die("the seccomp filter does not refuse inotify");
}

static void take_flock(const char *name)
{
    char path[2 * TEXT_MAX];
    SET_TEXT(path, "%s/%s", scratch_folder(), name);
    const int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0 || flock(file, LOCK_EX))
        die("cannot lock %s: %s", path, strerror(errno));
}

static void take_permit(const char *name, bool first)
{
    hlock_owner *owner = owner_open(segment_open(study.segment));
    if (first)
        must(hlock_sem_create(owner, name, 1));
    must(hlock_sem_acquire(owner, name, 1, HLOCK_FOREVER));
}

static void take_lock(const char *name, bool first)
{
    const int result = must(hlock_lock(owner_open(segment_open(study.segment)), name, HLOCK_W, HLOCK_FOREVER));
    if (!first && result != HLOCK_ABANDONED)
        die("a waiter got a writer's lock with no word of its death");
}

static void take_prize(const struct contest *contest)
{
    char name[TEXT_MAX];
    SET_TEXT(name, "contest-%d", study.current);
    if (study.inotify == INOTIFY_REFUSED)
        refuse_inotify();
    if (contest->prize == PRIZE_FLOCK)
        take_flock(name);
    else if (contest->prize == PRIZE_PERMIT)
        take_permit(name, !contest->held);
    else
        take_lock(name, !contest->held);
}

static void hold(int index)
{
    (void)index;
    struct contest *contest = &study.board->contests[study.current];
    take_prize(contest);
    contest->held = true;
    pause();
}

static void wait_for_death(int index)
{
    (void)index;
    struct contest *contest = &study.board->contests[study.current];
    study.board->waiters_started++;
    take_prize(contest);
    const int64_t granted_ns = now_ns();
    if (!contest->killed)
        die("a waiter got in beside a live holder");
    contest->granted_ns = granted_ns;
    pause();
}

static bool is_held(const void *contest)
{
    return ((const struct contest *)contest)->held;
}

static bool is_granted(const void *contest)
{
    return ((const struct contest *)contest)->granted_ns != 0;
}

void contest_start(int number, enum prize prize)
{
    struct contest *contest = &study.board->contests[number];
    study.current = number;
    contest->prize = prize;
    contest->holder = child_start(hold, number);
    await(is_held, contest, "a holder");
}

pid_t contest_add_waiter(int number)
{
    study.current = number;
    study.queued += study.board->contests[number].prize != PRIZE_FLOCK;
    return child_start(wait_for_death, ++study.waiters_added);
}

/* The segment is open only meanwhile, so that no holder inherits a mapping that would slow its exit. */
static bool all_are_waiting(const void *context)
{
    (void)context;
    if (study.board->waiters_started < study.waiters_added)
        return false;
    hlock_segment *segment = segment_open(study.segment);
    hlock_snapshot *snapshot;
    must(hlock_snapshot_take(segment, 0, &snapshot));
    size_t waiters = 0;
    for (size_t i = 0; i < snapshot->node_count; i++)
        waiters += snapshot->nodes[i]->waiters.count;
    for (size_t i = 0; i < snapshot->semaphore_count; i++)
        waiters += snapshot->semaphores[i]->waiters.count;
    hlock_snapshot_free(snapshot);
    hlock_close(segment);
    return waiters == study.queued;
}

void contests_await_waiters(void)
{
    await(all_are_waiting, NULL, "the waiters to queue");
}

int64_t contest_kill_holder(int number)
{
    struct contest *contest = &study.board->contests[number];
    study.queued -= contest->prize != PRIZE_FLOCK;
    contest->killed = true;
    const int64_t killed_ns = now_ns();
    child_kill(contest->holder);
    await(is_granted, contest, "a grant after the holder's death");
    return contest->granted_ns - killed_ns;
}

int64_t long_wait_ns(const struct settings *settings)
{
    const int64_t scaled_ns = 100 * settings->duration_ns;
    return scaled_ns < LONG_WAIT_NS ? scaled_ns : LONG_WAIT_NS;
}

struct figure *contest_figure(struct findings *findings, double value, const char *unit, double target,
                              const char *title)
{
    const bool refused = study.inotify == INOTIFY_REFUSED;
    struct figure *figure = figure_add(findings, value, unit, refused ? NO_TARGET : AT_MOST, target);
    SET_TEXT(figure->title, "%s%s", title, refused ? ", with inotify refused" : "");
    return figure;
}
