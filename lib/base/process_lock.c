#include "lib/base/process_lock.h"

#include "lib/base/thread.h"

#include <errno.h>

atomic_uint process_forks, process_forks_made;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t handlers_once = PTHREAD_ONCE_INIT;
static int handlers_error;
static int holder_cancellation;
static struct fork_hook *hooks;

/* A fork holds the lock, and a handler that is older than ours runs inside that, and may call us. */
static _Thread_local unsigned lock_depth;

void process_lock(void)
{
    if (lock_depth++)
        return;
    int state = cancellation_off();
    pthread_mutex_lock(&mutex);
    holder_cancellation = state;
}

void process_unlock(void)
{
    if (--lock_depth)
        return;
    int state = holder_cancellation;
    pthread_mutex_unlock(&mutex);
    cancellation_restore(state);
}

static void before_fork(void)
{
    process_lock();
    process_forks_made++;
}

static void after_fork_in_child(void)
{
    int saved_errno = errno;
    process_forks++;
    for (const struct fork_hook *hook = hooks; hook; hook = hook->next)
        hook->in_child();
    process_unlock();
    errno = saved_errno;
}

static void install_handlers(void)
{
    handlers_error = pthread_atfork(before_fork, process_unlock, after_fork_in_child);
}

/* Before the host's, so that its mutexes, under which it may call us, are taken before ours. */
__attribute__((constructor(101))) static void install_handlers_once(void)
{
    pthread_once(&handlers_once, install_handlers);
}

int process_on_fork(struct fork_hook *hook)
{
    install_handlers_once();
    process_lock();
    if (!hook->is_added) {
        hook->is_added = true;
        hook->next = hooks;
        hooks = hook;
    }
    process_unlock();
    return handlers_error;
}
