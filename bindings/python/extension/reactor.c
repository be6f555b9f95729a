#include "reactor.h"

#include "current.h"
#include "errors.h"

static PyTypeObject *reactor_type;

/* By weak references to their loops. */
static PyObject *reactors;

static struct reactor *reactor_new(void)
{
    struct reactor *reactor = (struct reactor *)PyType_GenericAlloc(reactor_type, 0);
    if (!reactor)
        return NULL;
    reactor->fork_count = fork_count;
    int result = hlock_poller_open(&reactor->poller);
    if (result == 0)
        return reactor;
    error_raise(result);
    Py_DECREF(&reactor->base);
    return NULL;
}

/* Whoever has a request queued has a reference too, so none is pending. */
static void reactor_dealloc(PyObject *self)
{
    struct reactor *reactor = (struct reactor *)self;
    hlock_poller_close(reactor->poller);
    Py_XDECREF(reactor->loop);
    object_free(self);
}

static bool is_usable(const PyObject *reactor)
{
    return reactor && ((const struct reactor *)reactor)->fork_count == fork_count;
}

struct reactor *reactor_of_thread(void)
{
    PyObject **slot = current_thread_slot();
    if (!is_usable(*slot)) {
        Py_CLEAR(*slot);
        *slot = (PyObject *)reactor_new();
    }
    return (struct reactor *)Py_XNewRef(*slot);
}

/* The future is done already if its task has been cancelled. */
static bool wake(PyObject *future)
{
    Py_INCREF(future);
    int done = truth_of(PyObject_CallMethod(future, "done", NULL));
    bool woken = done > 0 || (done == 0 && discard(PyObject_CallMethod(future, "set_result", "O", Py_None)));
    Py_DECREF(future);
    return woken;
}

bool reactor_collect(const struct reactor *reactor)
{
    hlock_completion completion;
    while (reactor->fork_count == fork_count && hlock_poller_next(reactor->poller, &completion) > 0) {
        struct request *request = completion.context;
        request_answer(request, completion.result);
        if (request->future && !wake(request->future))
            return false;
    }
    return true;
}

static PyObject *on_readable(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return none_if(reactor_collect((struct reactor *)self));
}

static PyObject *on_loop_end(PyObject *Py_UNUSED(self), PyObject *reference)
{
    return none_if(!PyDict_GetItem(reactors, reference) || PyDict_DelItem(reactors, reference) == 0);
}

static bool register_with(struct reactor *reactor, PyObject *loop)
{
    static PyMethodDef readable = METHOD("on_readable", on_readable, METH_NOARGS, NULL);
    static PyMethodDef loop_end = METHOD("on_loop_end", on_loop_end, METH_O, NULL);
    PyObject *collect = PyCFunction_NewEx(&readable, &reactor->base, NULL);
    PyObject *forget = collect ? PyCFunction_NewEx(&loop_end, NULL, NULL) : NULL;
    reactor->loop = forget ? PyWeakref_NewRef(loop, forget) : NULL;
    bool registered =
        reactor->loop &&
        discard(PyObject_CallMethod(loop, "add_reader", "iO", hlock_poller_fd(reactor->poller), collect)) &&
        PyDict_SetItem(reactors, reactor->loop, &reactor->base) == 0;
    Py_XDECREF(collect);
    Py_XDECREF(forget);
    return registered;
}

struct reactor *reactor_of_loop(PyObject *loop)
{
    PyObject *reference = PyWeakref_NewRef(loop, NULL);
    if (!reference)
        return NULL;
    PyObject *known = PyDict_GetItem(reactors, reference);
    Py_DECREF(reference);
    if (is_usable(known))
        return (struct reactor *)Py_NewRef(known);
    struct reactor *reactor = reactor_new();
    if (reactor && !register_with(reactor, loop))
        Py_CLEAR(reactor);
    return reactor;
}

bool reactor_add(PyObject *module)
{
    static PyType_Slot slots[] = {SLOT(Py_tp_dealloc, reactor_dealloc), {0}};
    static PyType_Spec spec = {"hlock._hlock._Reactor", sizeof(struct reactor), 0, INTERNAL_TYPE, slots};
    if (!reactors)
        reactors = PyDict_New();
    return reactors && type_add(module, &spec, NULL, &reactor_type);
}
