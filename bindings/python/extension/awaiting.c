#include "awaiting.h"

#include "blocking.h"
#include "current.h"
#include "reactor.h"

struct awaiting {
    PyObject base;
    struct request request; /* with no claim if there is nothing to wait for */
    struct reactor *reactor;
    hlock_mode mode;
    int64_t timeout_ns;
    bool spent;
};

static PyTypeObject *awaiting_type;
static PyObject *nothing;

static struct awaiting *as_awaiting(PyObject *self)
{
    return (struct awaiting *)self;
}

static void finish(struct awaiting *awaiting, bool kept)
{
    if (awaiting->request.claim && !awaiting->spent) {
        awaiting->spent = true;
        request_close(&awaiting->request, kept);
    }
}

static void awaiting_dealloc(PyObject *self)
{
    struct awaiting *awaiting = as_awaiting(self);
    finish(awaiting, false);
    Py_XDECREF((PyObject *)awaiting->reactor);
    Py_XDECREF((PyObject *)awaiting->request.claim);
    Py_XDECREF((PyObject *)awaiting->request.holder);
    object_free(self);
}

/* ---- On shared memory, where a request is queued without waiting and the loop polls for its answer ---- */

/* With no wait, nothing else would clear away the tasks that have ended. */
static bool try_once(struct request *request)
{
    if (!request_make(request, HLOCK_NO_WAIT, NULL))
        return false;
    int buried = request->result == -EBUSY ? current_bury_tasks() : 0;
    return buried >= 0 && (!buried || request_make(request, HLOCK_NO_WAIT, NULL));
}

static bool start(struct awaiting *awaiting)
{
    struct request *request = &awaiting->request;
    PyObject *loop = current_loop();
    if (!loop)
        return false;
    bool started = false;
    if (loop == Py_None)
        PyErr_SetString(PyExc_RuntimeError, "no running event loop: hlock is awaited only under asyncio");
    else if (awaiting->timeout_ns == HLOCK_NO_WAIT)
        started = try_once(request);
    else if ((awaiting->reactor = reactor_of_loop(loop)))
        started = request_make(request, awaiting->timeout_ns, awaiting->reactor->poller);
    if (started && request->stage == STAGE_QUEUED)
        started = (request->future = PyObject_CallMethod(loop, "create_future", NULL));
    Py_DECREF(loop);
    return started;
}

/* What `await future` would yield to the task. */
static PyObject *suspend(PyObject *future)
{
    return PyObject_SetAttrString(future, "_asyncio_future_blocking", Py_True) == 0 ? Py_NewRef(future) : NULL;
}

/* A grant is kept only here, as the task goes on. Every other way out undoes it. */
static PyObject *conclude(struct awaiting *awaiting)
{
    struct request *request = &awaiting->request;
    PyObject *outcome =
        request->stage == STAGE_ANSWERED
            ? request_outcome(request)
            : PyErr_Format(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
    finish(awaiting, outcome);
    return outcome;
}

static PySendResult advance(PyObject *self, PyObject *Py_UNUSED(value), PyObject **result)
{
    struct awaiting *awaiting = as_awaiting(self);
    struct request *request = &awaiting->request;
    *result = NULL;
    if (!request->claim) {
        *result = none_if(true);
    } else if (awaiting->spent) {
        PyErr_SetString(PyExc_RuntimeError, "cannot reuse already awaited coroutine");
    } else if (!request->future && !start(awaiting)) {
        finish(awaiting, false);
    } else if (request->stage == STAGE_QUEUED) {
        *result = suspend(request->future);
        return *result ? PYGEN_NEXT : PYGEN_ERROR;
    } else {
        *result = conclude(awaiting);
    }
    return *result ? PYGEN_RETURN : PYGEN_ERROR;
}

/* No outcome is a tuple or an exception, which StopIteration would take for something else. */
static PyObject *awaiting_next(PyObject *self)
{
    PyObject *result;
    if (advance(self, NULL, &result) != PYGEN_RETURN)
        return result;
    if (result != Py_None)
        PyErr_SetObject(PyExc_StopIteration, result);
    Py_DECREF(result);
    return NULL;
}

static PyObject *awaiting_send(PyObject *self, PyObject *Py_UNUSED(value))
{
    PyObject *yielded = awaiting_next(self);
    if (!yielded && !PyErr_Occurred())
        PyErr_SetNone(PyExc_StopIteration);
    return yielded;
}

static PyObject *awaiting_throw(PyObject *self, PyObject *arguments)
{
    PyObject *error, *value = NULL, *traceback = NULL;
    if (!PyArg_UnpackTuple(arguments, "throw", 1, 3, &error, &value, &traceback))
        return NULL;
    finish(as_awaiting(self), false);
    if (PyExceptionInstance_Check(error))
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    else
        PyErr_SetObject(error, value);
    return NULL;
}

static PyObject *awaiting_close(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    finish(as_awaiting(self), false);
    return none_if(true);
}

/* ---- On a server, where every call may take a round trip, and _remote.py makes them on a thread ---- */

static PyObject *awaiting_run(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct awaiting *awaiting = as_awaiting(self);
    struct request *request = &awaiting->request;
    bool succeeded = blocking_ask_server(request, awaiting->timeout_ns) && discard(request_outcome(request));
    if (!succeeded || request->action == ACTION_RELEASE)
        finish(awaiting, false);
    return none_if(succeeded);
}

static PyObject *awaiting_cancel(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    request_cancel(&as_awaiting(self)->request);
    return none_if(true);
}

static PyObject *awaiting_keep(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return conclude(as_awaiting(self));
}

static PyObject *hand_to_thread(PyObject *awaiting, enum action action)
{
    PyObject *function = import_from("hlock._remote", action == ACTION_RELEASE ? "release" : "acquire");
    PyObject *awaitable = function ? PyObject_CallFunctionObjArgs(function, awaiting, NULL) : NULL;
    Py_XDECREF(function);
    Py_DECREF(awaiting);
    return awaitable;
}

PyObject *awaiting_new(struct claim *claim, struct holder *holder, enum action action, hlock_mode mode,
                       int64_t timeout_ns)
{
    const struct segment *segment = claim_segment(claim);
    struct awaiting *awaiting = segment ? as_awaiting(PyType_GenericAlloc(awaiting_type, 0)) : NULL;
    if (!awaiting)
        return NULL;
    Py_INCREF(&claim->base);
    Py_INCREF(&holder->base);
    request_open(&awaiting->request, claim, holder, action);
    awaiting->mode = mode;
    awaiting->request.modes = action == ACTION_CONVERT ? &awaiting->mode : NULL;
    awaiting->timeout_ns = timeout_ns;
    return segment->remote ? hand_to_thread(&awaiting->base, action) : &awaiting->base;
}

PyObject *awaiting_nothing(void)
{
    return Py_NewRef(nothing);
}

bool awaiting_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("send", awaiting_send, METH_O, NULL),
        METHOD("throw", awaiting_throw, METH_VARARGS, NULL),
        METHOD("close", awaiting_close, METH_NOARGS, NULL),
        METHOD("run", awaiting_run, METH_NOARGS, NULL),
        METHOD("cancel", awaiting_cancel, METH_NOARGS, NULL),
        METHOD("keep", awaiting_keep, METH_NOARGS, NULL),
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_dealloc, awaiting_dealloc),
        SLOT(Py_am_await, PyObject_SelfIter),
        SLOT(Py_tp_iter, PyObject_SelfIter),
        SLOT(Py_tp_iternext, awaiting_next),
        SLOT(Py_am_send, advance),
        {Py_tp_methods, methods},
        {0},
    };
    static PyType_Spec spec = {"hlock._hlock.Request", sizeof(struct awaiting), 0, INTERNAL_TYPE, slots};
    if (!type_add(module, &spec, NULL, &awaiting_type))
        return false;
    if (!nothing)
        nothing = PyType_GenericAlloc(awaiting_type, 0);
    return nothing;
}
