/*
 * CPython's stable ABI of 3.10, or the full one of a free-threaded build. Every file includes this first.
 *
 * The GIL guards all of the extension's state. A function that returns NULL or false has set an exception,
 * unless it says otherwise.
 */
#ifndef PYTHON_CPYTHON_H
#define PYTHON_CPYTHON_H

#include <pyconfig.h>
#ifndef Py_GIL_DISABLED
#define Py_LIMITED_API 0x030A0000
#endif
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <stdbool.h>

/* clang-format off */
#define SLOT(number, function) {number, __extension__(void *)(function)}
#define METHOD(name, function, flags, doc) {name, (PyCFunction)(void (*)(void))(function), flags, doc}
/* clang-format on */

#define INTERNAL_TYPE (Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION)

/* Not Py_RETURN_NONE, which the headers of 3.12 define in a way that is wrong for 3.10. */
static inline PyObject *none_if(bool succeeded)
{
    return succeeded ? Py_NewRef(Py_None) : NULL;
}

/* Drops the result of a call that was made for its effect. */
static inline bool discard(PyObject *result)
{
    Py_XDECREF(result);
    return result != NULL;
}

static inline PyThreadState *release_gil_if(bool slow)
{
    return slow ? PyEval_SaveThread() : NULL;
}

static inline void regain_gil(PyThreadState *state)
{
    if (state)
        PyEval_RestoreThread(state);
}

/* An exception that is set aside during a clean-up. What the clean-up itself raises is dropped. */
struct raised {
    PyObject *type, *value, *traceback;
};

static inline struct raised raised_save(void)
{
    struct raised raised;
    PyErr_Fetch(&raised.type, &raised.value, &raised.traceback);
    return raised;
}

static inline void raised_restore(struct raised raised)
{
    PyErr_Restore(raised.type, raised.value, raised.traceback);
}

/* Makes the type once, however often the module is imported. */
static inline bool type_add(PyObject *module, PyType_Spec *spec, PyTypeObject *base, PyTypeObject **type)
{
    if (!*type)
        *type = (PyTypeObject *)PyType_FromSpecWithBases(spec, (PyObject *)base);
    return *type && PyModule_AddType(module, *type) == 0;
}

/* The end of a tp_dealloc. */
static inline void object_free(PyObject *object)
{
    PyTypeObject *type = Py_TYPE(object);
    (__extension__(freefunc) PyType_GetSlot(type, Py_tp_free))(object);
    Py_DECREF(type);
}

/* Calls a function of one of the package's modules, which is looked up once. `second` may be NULL. */
struct callee {
    const char *module, *name;
    PyObject *function;
};

static inline PyObject *call_package(struct callee *callee, PyObject *first, PyObject *second)
{
    if (!callee->function) {
        PyObject *module = PyImport_ImportModule(callee->module);
        callee->function = module ? PyObject_GetAttrString(module, callee->name) : NULL;
        Py_XDECREF(module);
    }
    return callee->function ? PyObject_CallFunctionObjArgs(callee->function, first, second, NULL) : NULL;
}

#endif
