#include "awaitable.h"

#include "module.h"
#include "operation.h"
#include "protocol.h"

struct awaitable {
    PyObject base;
    struct target *target; /* NULL if there is nothing to wait for */
    struct actor *actor;
    PyObject *coroutine;
    bool has_begun;
};

static PyTypeObject *awaitable_type;
static PyObject *of_none;

static void awaitable_dealloc(PyObject *self)
{
    struct awaitable *awaitable = (struct awaitable *)self;
    Py_XDECREF(awaitable->coroutine);
    Py_XDECREF((PyObject *)awaitable->target);
    Py_XDECREF((PyObject *)awaitable->actor);
    object_free(self);
}

static PySendResult begin(struct awaitable *awaitable, PyObject **result)
{
    struct target *target = awaitable->target;
    struct actor *actor = awaitable->actor;
    awaitable->has_begun = true;
    if (actor->is_of_asyncio && target->timeout_ns != HLOCK_NO_WAIT && protocol_take_at_once(target, actor)) {
        *result = Py_NewRef(&target->base);
        return PYGEN_RETURN;
    }
    awaitable->coroutine = operation_await(operation_new(target, actor, ACTION_TAKE, target->timeout_ns));
    return awaitable->coroutine ? PyIter_Send(awaitable->coroutine, Py_None, result) : PYGEN_ERROR;
}

static PySendResult advance(PyObject *self, PyObject *value, PyObject **result)
{
    struct awaitable *awaitable = (struct awaitable *)self;
    *result = NULL;
    if (!awaitable->target) {
        *result = none_if(true);
        return PYGEN_RETURN;
    }
    if (!awaitable->has_begun)
        return begin(awaitable, result);
    if (awaitable->coroutine)
        return PyIter_Send(awaitable->coroutine, value, result);
    PyErr_SetString(PyExc_RuntimeError, "cannot reuse already awaited coroutine");
    return PYGEN_ERROR;
}

/* No outcome is a tuple or an exception, which StopIteration would take for something else. */
static PyObject *awaitable_send(PyObject *self, PyObject *value)
{
    PyObject *result;
    if (advance(self, value, &result) != PYGEN_RETURN)
        return result;
    PyErr_SetObject(PyExc_StopIteration, result);
    Py_DECREF(result);
    return NULL;
}

static PyObject *awaitable_next(PyObject *self)
{
    return ((struct awaitable *)self)->target ? awaitable_send(self, Py_None) : NULL;
}

static PyObject *awaitable_throw(PyObject *self, PyObject *arguments)
{
    struct awaitable *awaitable = (struct awaitable *)self;
    PyObject *error, *value = NULL, *traceback = NULL;
    awaitable->has_begun = true;
    if (awaitable->coroutine)
        return PyObject_CallMethod(awaitable->coroutine, "throw", "O", arguments);
    if (!PyArg_UnpackTuple(arguments, "throw", 1, 3, &error, &value, &traceback))
        return NULL;
    if (PyExceptionInstance_Check(error))
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    else
        PyErr_SetObject(error, value);
    return NULL;
}

static PyObject *awaitable_close(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct awaitable *awaitable = (struct awaitable *)self;
    awaitable->has_begun = true;
    return awaitable->coroutine ? PyObject_CallMethod(awaitable->coroutine, "close", NULL) : none_if(true);
}

PyObject *awaitable_new(struct target *target, struct actor *actor)
{
    struct awaitable *awaitable = (struct awaitable *)PyType_GenericAlloc(awaitable_type, 0);
    if (awaitable) {
        awaitable->target = (struct target *)Py_NewRef(&target->base);
        awaitable->actor = (struct actor *)Py_NewRef(&actor->base);
    }
    return (PyObject *)awaitable;
}

PyObject *awaitable_of_none(void)
{
    return Py_NewRef(of_none);
}

bool awaitable_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("send", awaitable_send, METH_O, NULL),
        METHOD("throw", awaitable_throw, METH_VARARGS, NULL),
        METHOD("close", awaitable_close, METH_NOARGS, NULL),
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_dealloc, awaitable_dealloc),
        SLOT(Py_am_await, PyObject_SelfIter),
        SLOT(Py_tp_iter, PyObject_SelfIter),
        SLOT(Py_tp_iternext, awaitable_next),
        SLOT(Py_am_send, advance),
        {Py_tp_methods, methods},
        {0},
    };
    static PyType_Spec spec = {"hlock._hlock._Awaitable", sizeof(struct awaitable), 0, INTERNAL_TYPE, slots};
    if (!type_add(module, &spec, NULL, &awaitable_type))
        return false;
    if (!of_none)
        of_none = PyType_GenericAlloc(awaitable_type, 0);
    return of_none;
}
