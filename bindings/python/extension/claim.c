#include "claim.h"

#include <math.h>

bool timeout_parse(PyObject *seconds, int64_t *timeout_ns)
{
    double value = PyFloat_AsDouble(seconds);
    if (value == -1) {
        *timeout_ns = HLOCK_FOREVER;
        return !PyErr_Occurred();
    }
    if (isnan(value) || value < 0)
        return PyErr_Format(PyExc_ValueError, "timeout value must be a non-negative number, not %R", seconds);
    value *= 1e9;
    if (value >= 0x1p63)
        return PyErr_Format(PyExc_OverflowError, "timeout value is too large");
    *timeout_ns = value > 0 && value < 1 ? 1 : (int64_t)value;
    return true;
}

struct claim *claim_new(PyTypeObject *type, size_t count, PyObject *timeout, PyObject *segment_name)
{
    int64_t timeout_ns = HLOCK_FOREVER;
    if (timeout != Py_None && !timeout_parse(timeout, &timeout_ns))
        return NULL;
    if (segment_name != Py_None && !PyUnicode_Check(segment_name) && !PyBytes_Check(segment_name)) {
        PyErr_Format(PyExc_TypeError, "segment must be a str, bytes or None, not %R", Py_TYPE(segment_name));
        return NULL;
    }
    struct claim *claim = (struct claim *)PyType_GenericAlloc(type, 0);
    if (!claim)
        return NULL;
    claim->segment_name = Py_NewRef(segment_name);
    claim->timeout_ns = timeout_ns;
    claim->amount = 1;
    claim->items = PyMem_Malloc(count * sizeof *claim->items);
    if (claim->items)
        return claim;
    Py_DECREF(&claim->base);
    PyErr_NoMemory();
    return NULL;
}

void claim_dealloc(PyObject *self)
{
    struct claim *claim = (struct claim *)self;
    for (size_t i = 0; i < claim->count; i++)
        Py_DECREF(claim->items[i].key.bytes);
    PyMem_Free(claim->items);
    Py_DECREF(claim->segment_name);
    object_free(self);
}

bool claim_add(struct claim *claim, PyObject *key, hlock_mode mode)
{
    if (key) {
        claim->items[claim->count++] =
            (struct item){{key, (size_t)PyObject_Hash(key)}, PyBytes_AsString(key) + claim->is_semaphore, mode};
    }
    return key;
}

bool claim_is_held(const struct claim *claim, const struct tenure *tenure)
{
    for (size_t i = 0; tenure && i < claim->count; i++) {
        const struct hold *hold = holds_find(&tenure->holds, claim->items[i].key);
        if (!hold || hold->count < claim->amount)
            return false;
    }
    return tenure;
}

PyObject *claim_raise_not_held(const struct claim *claim, const char *verb)
{
    return PyErr_Format(PyExc_RuntimeError, "cannot %s un-acquired %s", verb,
                        claim->is_semaphore ? "permit" : "lock");
}
