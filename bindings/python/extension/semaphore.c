#include "semaphore.h"

#include "permit.h"
#include "protocol.h"

static PyTypeObject *semaphore_type;

static bool parse_permits(PyObject *number, const char *what, uint32_t *permits)
{
    int overflow;
    long long value = PyLong_AsLongLongAndOverflow(number, &overflow);
    if (value == -1 && PyErr_Occurred())
        return false;
    if (value < 1 || value > HLOCK_PERMITS_MAX)
        return PyErr_Format(PyExc_ValueError, "%s must be from 1 to %d, not %R", what, HLOCK_PERMITS_MAX, number);
    *permits = (uint32_t)value;
    return true;
}

static PyObject *key_of(PyObject *name)
{
    PyObject *bytes;
    if (!PyUnicode_FSConverter(name, &bytes))
        return NULL;
    Py_ssize_t length = PyBytes_Size(bytes);
    PyObject *key =
        length > 0 && length <= HLOCK_NAME_MAX
            ? PyBytes_FromFormat("/%s", PyBytes_AsString(bytes))
            : PyErr_Format(PyExc_ValueError, "bad semaphore name %R: expected 1 to %d bytes", name, HLOCK_NAME_MAX);
    Py_DECREF(bytes);
    return key;
}

static PyObject *semaphore_new(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords))
{
    PyObject *name, *given_size, *given_permits, *timeout, *segment;
    uint32_t size = 0, permits = 0;
    if (!PyArg_ParseTuple(arguments, "OOOOO", &name, &given_size, &given_permits, &timeout, &segment) ||
        (given_size != Py_None && !parse_permits(given_size, "size", &size)) ||
        !parse_permits(given_permits, "permits", &permits))
        return NULL;
    if (size && permits > size)
        return PyErr_Format(PyExc_ValueError, "cannot borrow %u permits of %u", permits, size);
    struct claim *claim = claim_new(type, 1, timeout, segment);
    if (!claim)
        return NULL;
    claim->is_semaphore = true;
    claim->size = size;
    claim->amount = permits;
    if (!claim_add(claim, key_of(name), 0))
        Py_CLEAR(claim);
    return (PyObject *)claim;
}

static PyObject *get_of_permit(PyObject *self, void *attribute)
{
    struct request request;
    if (!protocol_begin(&request, self, ACTION_OTHER))
        return NULL;
    PyObject *permit = NULL;
    if (request_prepare(&request)) {
        request.stage = STAGE_CALLING;
        permit = permit_new(request.claim, request.tenure);
    }
    request_close(&request, true);
    PyObject *value = permit ? PyObject_GetAttrString(permit, attribute) : NULL;
    Py_XDECREF(permit);
    return value;
}

static PyObject *get_terms(PyObject *self, void *Py_UNUSED(closure))
{
    const struct claim *claim = (struct claim *)self;
    return Py_BuildValue("yII", claim->items->text, claim->size, claim->amount);
}

bool semaphore_add(PyObject *module)
{
    static char slot_name[] = "slot", slots_name[] = "slots";
    static PyGetSetDef attributes[] = {
        {slot_name, get_of_permit, NULL, "Permit.slot, of this thread's or task's latest acquire.", slot_name},
        {slots_name, get_of_permit, NULL, "Permit.slots, of this thread's or task's latest acquire.", slots_name},
        {"_terms", get_terms, NULL, NULL, NULL},
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_new, semaphore_new), SLOT(Py_tp_dealloc, claim_dealloc), {Py_tp_getset, attributes}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Semaphore", sizeof(struct claim), 0,
                               Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    return type_add(module, &spec, claim_type, &semaphore_type);
}
