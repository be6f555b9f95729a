#include "lib/segment/process.h"

#include "lib/base/error.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t handlers_once = PTHREAD_ONCE_INIT;
static int handlers_error;
static int holder_cancellation;
static hlock_segment *segments;
static _Atomic pid_t forking_pid; /* the parent's, from our first fork handler to our second */

int cancellation_off(void)
{
    int state = PTHREAD_CANCEL_ENABLE;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

void cancellation_restore(int state)
{
    pthread_setcancelstate(state, &state);
}

static void take_mutex(void)
{
    int state = cancellation_off();
    pthread_mutex_lock(&mutex);
    holder_cancellation = state;
}

void process_unlock(void)
{
    int state = holder_cancellation;
    pthread_mutex_unlock(&mutex);
    cancellation_restore(state);
}

static void before_fork(void)
{
    take_mutex();
    forking_pid = getpid();
}

static void after_fork_in_parent(void)
{
    forking_pid = 0;
    process_unlock();
}

static void after_fork_in_child(void)
{
    if (!atomic_exchange(&forking_pid, 0))
        return;
    int saved_errno = errno;
    for (hlock_segment *segment = segments; segment; segment = segment->next) {
        segment->status = &FORKED_STATUS;
        descriptor_close(&segment->guard);
    }
    process_unlock();
    errno = saved_errno;
}

static void install_handlers(void)
{
    handlers_error = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

/*
 * Before the host's, so that ours are innermost: its child handlers find the handles poisoned, and its mutexes,
 * under which it may call us, are taken before ours.
 */
__attribute__((constructor(101))) static void install_handlers_once(void)
{
    pthread_once(&handlers_once, install_handlers);
}

/* We may be in a child handler that the host installed before it loaded us, with ours still to come. */
static void notice_fork(void)
{
    pid_t parent = forking_pid;
    if (parent && parent != getpid())
        after_fork_in_child();
}

bool segment_is_inherited(const hlock_segment *segment)
{
    notice_fork();
    return segment->status == &FORKED_STATUS;
}

void process_lock(void)
{
    install_handlers_once();
    notice_fork();
    take_mutex();
}

int process_register(hlock_segment *segment)
{
    if (handlers_error)
        return fail_system(handlers_error, "install fork handlers for segment", segment->name);
    segment->next = segments;
    segments = segment;
    return 0;
}

void process_unregister(hlock_segment *segment)
{
    hlock_segment **link = &segments;
    while (*link && *link != segment)
        link = &(*link)->next;
    if (*link)
        *link = segment->next;
}
