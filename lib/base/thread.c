#include "lib/base/thread.h"

#include <errno.h>
#include <signal.h>

#define STACK_SIZE ((size_t)256 * 1024)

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

/* The thread inherits the mask. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    pthread_attr_t small;
    sigfillset(&all);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_SIZE);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, &small, run, argument);
    if (error == EINVAL) /* the program's thread-local storage does not fit */
        error = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&small);
    return error;
}
