#include "blocking.h"

#include <poll.h>
#include <time.h>

#include "current.h"
#include "reactor.h"

/* How often a wait looks for a stall, and for a signal that came just before it slept or went to another thread. */
enum { LOOK_INTERVAL_MS = 50, LOOKS_PER_STALL_SEARCH = 5 };

struct deadline {
    int64_t start_ns, timeout_ns;
};

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* The first call has the whole timeout, so that the library's sentence names the one that was given. */
static int64_t time_left(struct deadline *deadline)
{
    if (deadline->timeout_ns == HLOCK_FOREVER || deadline->timeout_ns == HLOCK_NO_WAIT)
        return deadline->timeout_ns;
    int64_t now = now_ns();
    if (!deadline->start_ns)
        deadline->start_ns = now;
    int64_t left = deadline->timeout_ns - (now - deadline->start_ns);
    return left > 0 ? left : 1;
}

/* The library cannot know that this thread's other owners are stuck too, so it would see no cycle. */
static bool refuse_stall(const struct request *request)
{
    PyObject *neighbours = current_neighbours(request->tenure);
    if (!neighbours || PyList_Size(neighbours) == 0)
        return discard(neighbours);
    PyObject *refuse = import_from("hlock._stall", "refuse_stall");
    bool passed = refuse && discard(PyObject_CallFunction(refuse, "ONO", request->tenure->segment->name,
                                                          PyUnicode_DecodeFSDefault(request->tenure->owner->label),
                                                          neighbours));
    Py_XDECREF(refuse);
    Py_DECREF(neighbours);
    return passed;
}

static bool is_pending(const struct request *request)
{
    return request->stage == STAGE_QUEUED && !tenure_is_inherited(request->tenure);
}

static bool sleep_while_pending(struct request *request, const struct reactor *reactor)
{
    for (unsigned looks = 0; is_pending(request); looks++) {
        if (looks % LOOKS_PER_STALL_SEARCH == 0 && !refuse_stall(request))
            return false;
        if (PyErr_CheckSignals() < 0)
            return false;
        if (!is_pending(request))
            break;
        struct pollfd watched = {.fd = hlock_poller_fd(reactor->poller), .events = POLLIN};
        PyThreadState *state = PyEval_SaveThread();
        poll(&watched, 1, LOOK_INTERVAL_MS);
        PyEval_RestoreThread(state);
        if (!reactor_collect(reactor))
            return false;
    }
    return true;
}

/* It loops because a signal handler may take the owner from the request, or fork. */
static bool wait_polling(struct request *request, int64_t timeout_ns)
{
    struct deadline deadline = {0, timeout_ns};
    do {
        struct reactor *reactor = reactor_of_thread();
        bool waited = reactor && request_make(request, time_left(&deadline), reactor->poller) &&
                      sleep_while_pending(request, reactor) && PyErr_CheckSignals() == 0;
        Py_XDECREF((PyObject *)reactor);
        if (!waited)
            return false;
        request_renew(request, true);
    } while (request->stage != STAGE_ANSWERED || tenure_is_inherited(request->tenure));
    return true;
}

/* Sleeping in the library is quicker, but nothing can be watched from there. */
static bool wait_in_queue(struct request *request, int64_t timeout_ns)
{
    if (current_thread_is_main())
        return wait_polling(request, timeout_ns);
    PyObject *neighbours = request_prepare(request) ? current_neighbours(request->tenure) : NULL;
    if (!neighbours)
        return false;
    bool alone = PyList_Size(neighbours) == 0;
    Py_DECREF(neighbours);
    return alone ? request_make(request, timeout_ns, NULL) : wait_polling(request, timeout_ns);
}

/* On a server even the steps before the wait take time, so the clock starts at once. */
static struct deadline deadline_for(const struct request *request, int64_t timeout_ns)
{
    return (struct deadline){request->claim->segment->remote ? now_ns() : 0, timeout_ns};
}

bool blocking_ask_server(struct request *request, int64_t timeout_ns)
{
    struct deadline deadline = deadline_for(request, timeout_ns);
    return request_reach_server(request, timeout_ns) &&
           (request->stage == STAGE_ANSWERED || request_make(request, time_left(&deadline), NULL));
}

bool blocking_wait(struct request *request, int64_t timeout_ns)
{
    request->blocks = true;
    if (!claim_segment(request->claim))
        return false;
    struct deadline deadline = deadline_for(request, timeout_ns);
    if (!request_reach_server(request, timeout_ns))
        return false;
    if (request->stage == STAGE_ANSWERED)
        return true;
    if (request->result != -EBUSY && !request_make(request, HLOCK_NO_WAIT, NULL))
        return false;
    if (request->result != -EBUSY)
        return true;
    int buried = current_bury_tasks();
    if (buried < 0)
        return false;
    if (timeout_ns == HLOCK_NO_WAIT)
        return !buried || request_make(request, HLOCK_NO_WAIT, NULL);
    return wait_in_queue(request, time_left(&deadline));
}

PyObject *blocking_finish(struct request *request, int64_t timeout_ns)
{
    PyObject *outcome = blocking_wait(request, timeout_ns) ? request_outcome(request) : NULL;
    request_close(request, outcome);
    return outcome;
}
