#include "system.h"

#include "tests/support/cores.h"

#include <errno.h>
#include <ftw.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { HANG_SECONDS = 60, SEGMENTS_MAX = 2 };

static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGALRM};
static volatile sig_atomic_t stop_signal;
static bool is_child;
static cpu_set_t cores;
static pid_t children[CHILDREN_MAX];
static int child_count;
static char folder[] = "/dev/shm/hlock-bench-XXXXXX";
static char segments[SEGMENTS_MAX][HLOCK_SEGMENT_NAME_MAX + 1];
static int segment_count;

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("bench: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    if (is_child)
        _exit(EXIT_FAILURE);
    exit(EXIT_FAILURE);
}

int must(int result)
{
    if (result < 0)
        die("%s", hlock_errmsg());
    return result;
}

static void note_signal(int number)
{
    stop_signal = number;
}

static void die_if_stopped(void)
{
    if (stop_signal == SIGALRM)
        die("a process has not finished after %d s", HANG_SECONDS);
    if (stop_signal)
        die("interrupted");
}

static void handle_stop_signals(void (*handler)(int))
{
    const struct sigaction action = {.sa_handler = handler};
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++)
        sigaction(stop_signals[i], &action, NULL);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void clean_up(void)
{
    children_kill();
    scratch_drop_segments();
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

/* A thousand owners of flock's are a thousand descriptors. */
static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) ||
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}))
        die("cannot raise the limit on open files: %s", strerror(errno));
}

void system_start(void)
{
    allow_many_files();
    handle_stop_signals(note_signal);
    if (sched_getaffinity(0, sizeof cores, &cores))
        die("cannot list the cores: %s", strerror(errno));
    if (!mkdtemp(folder))
        die("cannot make %s: %s", folder, strerror(errno));
    atexit(clean_up);
}

int64_t clock_ns(clockid_t clock)
{
    struct timespec time;
    if (clock_gettime(clock, &time))
        die("cannot read a clock: %s", strerror(errno));
    return time.tv_sec * SECOND + time.tv_nsec;
}

int64_t now_ns(void)
{
    return clock_ns(CLOCK_MONOTONIC);
}

void sleep_ns(int64_t duration_ns)
{
    struct timespec left = {.tv_sec = duration_ns / SECOND, .tv_nsec = duration_ns % SECOND};
    do
        die_if_stopped();
    while (nanosleep(&left, &left));
}

void *shared_alloc(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        die("cannot map %zu bytes: %s", size, strerror(errno));
    return memory;
}

void shared_rwlock_init(pthread_rwlock_t *rwlock)
{
    pthread_rwlockattr_t attributes;
    if (pthread_rwlockattr_init(&attributes) ||
        pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) ||
        pthread_rwlock_init(rwlock, &attributes))
        die("cannot make a process-shared rwlock");
}

int core_count(void)
{
    return CPU_COUNT(&cores);
}

/* Left alone, the scheduler packs the processes on one core, and contention vanishes. */
static void pin(int index)
{
    if (!keep_to_core(cores, index))
        die("cannot pin a process to a core: %s", strerror(errno));
}

pid_t child_start(void (*body)(int index), int index)
{
    if (child_count == CHILDREN_MAX)
        die("more than %d processes at once", CHILDREN_MAX);
    const pid_t pid = fork();
    if (pid < 0)
        die("cannot start a process: %s", strerror(errno));
    if (pid > 0)
        return children[child_count++] = pid;
    is_child = true;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    handle_stop_signals(SIG_DFL);
    pin(index);
    body(index);
    _exit(EXIT_SUCCESS);
}

static void forget_child(pid_t pid)
{
    for (int i = 0; i < child_count; i++)
        if (children[i] == pid)
            children[i] = children[--child_count];
}

static void reap_child(int flags)
{
    int status = 0;
    const pid_t pid = waitpid(-1, &status, flags);
    if (pid > 0)
        forget_child(pid);
    die_if_stopped();
    if (WIFSIGNALED(status))
        die("process %d ended with: %s", pid, strsignal(WTERMSIG(status)));
    if (status)
        die("process %d failed", pid);
}

void await(bool (*reached)(const void *context), const void *context, const char *what)
{
    const int64_t start = now_ns();
    while (!reached(context)) {
        if (now_ns() - start > HANG_SECONDS * SECOND)
            die("still waiting for %s after %d s", what, HANG_SECONDS);
        reap_child(WNOHANG);
        sleep_ns(MILLISECOND / 2);
    }
}

void children_join(void)
{
    alarm(HANG_SECONDS);
    while (child_count > 0)
        reap_child(0);
    alarm(0);
}

void child_kill(pid_t pid)
{
    kill(pid, SIGKILL);
    while (waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
    forget_child(pid);
}

void children_kill(void)
{
    for (int i = 0; i < child_count; i++)
        kill(children[i], SIGKILL);
    while (child_count > 0)
        child_kill(children[0]);
}

const char *scratch_folder(void)
{
    return folder;
}

const char *scratch_file(void)
{
    static char path[sizeof folder + sizeof "/x"];
    snprintf(path, sizeof path, "%s/x", folder);
    return path;
}

const char *scratch_segment(const hlock_options *options)
{
    if (segment_count == SEGMENTS_MAX)
        die("more than %d segments at once", SEGMENTS_MAX);
    char *name = segments[segment_count];
    snprintf(name, sizeof segments[0], "bench-%s-%d", strrchr(folder, '-') + 1, segment_count++);
    hlock_segment *segment;
    must(hlock_open(name, options, &segment));
    hlock_close(segment);
    return name;
}

void scratch_drop_segments(void)
{
    while (segment_count > 0)
        hlock_destroy(segments[--segment_count], HLOCK_FORCE);
}

hlock_segment *segment_open(const char *name)
{
    hlock_segment *segment;
    must(hlock_open(name, NULL, &segment));
    return segment;
}

hlock_owner *owner_open(hlock_segment *segment)
{
    hlock_owner *owner;
    must(hlock_owner_open(segment, "bench", &owner));
    return owner;
}
