/* What _waiting.py sees of an operation, and of the library's poller. */
#include <poll.h>
#include <stdatomic.h>

#include "current.h"
#include "errors.h"
#include "module.h"
#include "operation.h"

struct poller {
    PyObject base;
    hlock_poller *handle;
};

static PyTypeObject *poller_type;

static struct operation *as_operation(PyObject *self)
{
    return (struct operation *)self;
}

/* ---- Pollers ---- */

static PyObject *poller_new(PyTypeObject *type, PyObject *Py_UNUSED(arguments), PyObject *Py_UNUSED(keywords))
{
    struct poller *poller = (struct poller *)PyType_GenericAlloc(type, 0);
    int result = poller ? hlock_poller_open(&poller->handle) : 0;
    if (result == 0)
        return (PyObject *)poller;
    error_raise(result);
    Py_DECREF(&poller->base);
    return NULL;
}

/* Each queued operation has a reference, so none is pending. */
static void poller_dealloc(PyObject *self)
{
    hlock_poller_close(((struct poller *)self)->handle);
    object_free(self);
}

static PyObject *poller_fileno(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return PyLong_FromLong(hlock_poller_fd(((struct poller *)self)->handle));
}

static PyObject *poller_collect(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    hlock_completion completion;
    while (hlock_poller_next(((struct poller *)self)->handle, &completion) > 0) {
        struct operation *operation = completion.context;
        operation_answer(operation, completion.result);
        PyObject *wake = Py_XNewRef(operation->wake);
        bool woken = !wake || discard(PyObject_CallNoArgs(wake));
        Py_XDECREF(wake);
        if (!woken)
            return NULL;
    }
    return none_if(true);
}

/* Blocks the thread until there is a result or a signal, for at most so many milliseconds. */
static PyObject *poller_sleep(PyObject *self, PyObject *milliseconds)
{
    long limit = PyLong_AsLong(milliseconds);
    if (limit == -1 && PyErr_Occurred())
        return NULL;
    struct pollfd watched = {.fd = hlock_poller_fd(((struct poller *)self)->handle), .events = POLLIN};
    PyThreadState *state = PyEval_SaveThread();
    poll(&watched, 1, (int)limit);
    PyEval_RestoreThread(state);
    return poller_collect(self, NULL);
}

/* ---- Operations ---- */

static PyObject *attempt(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct operation *operation = as_operation(self);
    return operation_make(operation, true, NULL) ? PyBool_FromLong(operation->result != -EBUSY) : NULL;
}

static PyObject *run(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return none_if(operation_make(as_operation(self), false, NULL));
}

static PyObject *start(PyObject *self, PyObject *arguments)
{
    struct operation *operation = as_operation(self);
    PyObject *poller, *wake;
    if (!PyArg_ParseTuple(arguments, "O!O", poller_type, &poller, &wake))
        return NULL;
    Py_XDECREF(operation->poller);
    Py_XDECREF(operation->wake);
    operation->poller = Py_NewRef(poller);
    operation->wake = wake == Py_None ? NULL : Py_NewRef(wake);
    operation->pid = getpid();
    return none_if(operation_make(operation, false, ((struct poller *)poller)->handle));
}

static PyObject *perform(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return operation_perform(as_operation(Py_NewRef(self)), true);
}

static PyObject *keep(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return operation_keep(as_operation(self));
}

static PyObject *cancel(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    operation_cancel(as_operation(self));
    return none_if(true);
}

/* Even a grant that was kept, for a caller that was interrupted before it could pass that on. */
static PyObject *undo(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    as_operation(self)->is_kept = false;
    operation_finish(as_operation(self));
    return none_if(true);
}

static PyObject *abandon(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    as_operation(self)->abandons = true;
    return none_if(true);
}

static PyObject *ask_for_notice(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    as_operation(self)->wants_notice = true;
    return none_if(true);
}

/* Calls a function with the library's sentence, if that has come. The function may itself lock something. */
static PyObject *give_notice(PyObject *self, PyObject *function)
{
    struct operation *operation = as_operation(self);
    char *notice = atomic_exchange(&operation->notice, NULL);
    if (!notice)
        return PyBool_FromLong(false);
    PyObject *sentence = text_of(notice);
    free(notice);
    bool was_blocking = operation->is_blocking;
    operation->is_blocking = true;
    bool given = sentence && discard(PyObject_CallFunctionObjArgs(function, sentence, NULL));
    operation->is_blocking = was_blocking;
    Py_XDECREF(sentence);
    return given ? PyBool_FromLong(true) : NULL;
}

/* The ids of the other owners that cannot go on while the caller waits: its thread's, or only its own task's. */
static PyObject *neighbours(PyObject *self, PyObject *blocks_thread)
{
    const struct operation *operation = as_operation(self);
    const struct actor *caller = current_actor();
    PyObject *ids = caller ? PyList_New(0) : NULL;
    for (const struct holder *holder = all_holders; ids && holder; holder = holder->next) {
        const struct actor *actor = holder->actor;
        if (actor->thread != caller->thread || actor == operation->actor ||
            holder->segment != operation->target->segment ||
            (blocks_thread != Py_True && actor->task != caller->task))
            continue;
        PyObject *id = PyLong_FromUnsignedLongLong(hlock_holder_id(holder->handle));
        if (!id || PyList_Append(ids, id) < 0)
            Py_CLEAR(ids);
        Py_XDECREF(id);
    }
    return ids;
}

/* The seconds until `hlock run` would send KILL; None while its actor holds nothing, or is releasing something. */
static PyObject *time_to_stop(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    const struct holder *holder = holder_find(as_operation(self)->actor, as_operation(self)->target->segment);
    if (!holder || !holder->owner || !hlock_holder_id(holder->handle))
        return none_if(true);
    int64_t left_ns = hlock_owner_safe_for(holder->owner) - holder->grace_ns / 10;
    return PyFloat_FromDouble((double)left_ns / 1e9);
}

/* These two tell of its latest start() in this process. One from before a fork has to be made again. */
static PyObject *get_queued(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(as_operation(self)->stage == STAGE_QUEUED && as_operation(self)->pid == getpid());
}

static PyObject *get_answered(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(as_operation(self)->stage == STAGE_ANSWERED && as_operation(self)->pid == getpid());
}

static PyObject *get_only_tries(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(as_operation(self)->timeout_ns == HLOCK_NO_WAIT);
}

static PyObject *get_needless(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(as_operation(self)->is_needless);
}

static PyObject *get_owner_id(PyObject *self, void *Py_UNUSED(closure))
{
    const struct holder *holder = as_operation(self)->holder;
    return PyLong_FromUnsignedLongLong(holder ? hlock_holder_id(holder->handle) : 0);
}

static PyObject *get_target(PyObject *self, void *Py_UNUSED(closure))
{
    return Py_NewRef(&as_operation(self)->target->base);
}

static PyObject *get_actor(PyObject *self, void *Py_UNUSED(closure))
{
    return Py_NewRef(&as_operation(self)->actor->base);
}

static bool add_poller(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("fileno", poller_fileno, METH_NOARGS, NULL),
        METHOD("collect", poller_collect, METH_NOARGS, NULL),
        METHOD("sleep", poller_sleep, METH_O, NULL),
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_new, poller_new), SLOT(Py_tp_dealloc, poller_dealloc), {Py_tp_methods, methods}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Poller", sizeof(struct poller), 0, Py_TPFLAGS_DEFAULT, slots};
    return type_add(module, &spec, NULL, &poller_type);
}

bool waiting_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("attempt", attempt, METH_NOARGS, NULL),
        METHOD("run", run, METH_NOARGS, NULL),
        METHOD("start", start, METH_VARARGS, NULL),
        METHOD("perform", perform, METH_NOARGS, NULL),
        METHOD("keep", keep, METH_NOARGS, NULL),
        METHOD("cancel", cancel, METH_NOARGS, NULL),
        METHOD("undo", undo, METH_NOARGS, NULL),
        METHOD("abandon", abandon, METH_NOARGS, NULL),
        METHOD("ask_for_notice", ask_for_notice, METH_NOARGS, NULL),
        METHOD("give_notice", give_notice, METH_O, NULL),
        METHOD("neighbours", neighbours, METH_O, NULL),
        METHOD("time_to_stop", time_to_stop, METH_NOARGS, NULL),
        {0},
    };
    static PyGetSetDef attributes[] = {
        {"queued", get_queued, NULL, NULL, NULL},         {"answered", get_answered, NULL, NULL, NULL},
        {"only_tries", get_only_tries, NULL, NULL, NULL}, {"needless", get_needless, NULL, NULL, NULL},
        {"owner_id", get_owner_id, NULL, NULL, NULL},     {"target", get_target, NULL, NULL, NULL},
        {"actor", get_actor, NULL, NULL, NULL},           {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_dealloc, operation_dealloc), {Py_tp_methods, methods}, {Py_tp_getset, attributes}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Operation", sizeof(struct operation), 0, INTERNAL_TYPE, slots};
    return add_poller(module) && type_add(module, &spec, NULL, &operation_type);
}
