#include "doubt.h"

#include <fcntl.h>

#include "current.h"
#include "errors.h"

struct notice {
    uintptr_t serial, standing;
};

static int pipe_ends[2];
static pid_t pipe_pid;

/* Only thousands of notices behind a callback that never returns could fill the pipe. */
static void send_notice(void *serial, hlock_standing standing)
{
    const struct notice notice = {(uintptr_t)serial, standing};
    (void)!write(pipe_ends[1], &notice, sizeof notice);
}

static void deliver(struct notice notice)
{
    static const char *const names[] = {[HLOCK_SURE] = "sure", [HLOCK_IN_DOUBT] = "doubt", [HLOCK_LOST] = "lost"};
    const struct holder *holder = all_holders;
    while (holder && !(holder->on_doubt && holder->doubt_serial == notice.serial))
        holder = holder->next;
    PyObject *callback = holder ? Py_NewRef(holder->on_doubt) : NULL;
    if (callback && !discard(PyObject_CallFunction(callback, "s", names[notice.standing])))
        PyErr_WriteUnraisable(callback);
    Py_XDECREF(callback);
}

static void receive_notices(void *Py_UNUSED(context))
{
    for (;;) {
        struct notice notice;
        PyThreadState *state = PyEval_SaveThread();
        ssize_t size = read(pipe_ends[0], &notice, sizeof notice);
        PyEval_RestoreThread(state);
        if (size == sizeof notice)
            deliver(notice);
        else if (size == 0 || errno != EINTR)
            return;
    }
}

static bool open_pipe(void)
{
    if (pipe2(pipe_ends, O_CLOEXEC) != 0)
        return PyErr_SetFromErrno(PyExc_OSError);
    fcntl(pipe_ends[1], F_SETFL, O_NONBLOCK);
    if (start_thread(receive_notices, NULL))
        return (pipe_pid = getpid());
    close(pipe_ends[0]);
    close(pipe_ends[1]);
    return PyErr_Format(PyExc_RuntimeError, "can't start new thread");
}

bool doubt_set_callback(struct holder *holder, PyObject *callback)
{
    static uintptr_t serial;
    bool is_wanted = callback != Py_None;
    if (is_wanted && pipe_pid != getpid() && !open_pipe())
        return false;
    PyObject *previous = holder->on_doubt;
    holder->on_doubt = is_wanted ? Py_NewRef(callback) : NULL;
    if (!holder->doubt_serial)
        holder->doubt_serial = ++serial;
    void *context = (void *)holder->doubt_serial; /* NOLINT(performance-no-int-to-ptr) */
    PyThreadState *state = holder_begin_call(holder, false);
    hlock_holder_on_doubt(holder->handle, NULL, NULL); /* the library replaces no callback unasked */
    int result = hlock_holder_on_doubt(holder->handle, is_wanted ? send_notice : NULL, context);
    holder_end_call(holder, state);
    Py_XDECREF(previous);
    return result >= 0 || error_raise(result);
}
