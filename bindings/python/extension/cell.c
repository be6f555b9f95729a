/* Reading and writing cells, for hlock.Cell. */
#include "errors.h"
#include "module.h"
#include "segment.h"

/* A writer waits only for one that is stopped. It looks for signals this often. */
#define WAIT_SLICE_NS INT64_C(50000000)

enum { VALUE_DIFFERS = 1 };

/* Bytes, or an absent cell if `bytes` is NULL. */
struct contents {
    const char *bytes;
    Py_ssize_t size;
};

struct access {
    /* It runs without the GIL if it `writes`, and only then has an owner. */
    int (*operate)(struct access *access, hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns);
    bool writes;
    PyObject *segment;
    const char *name;
    struct contents expected, wanted;
    hlock_value value;
    int result;
};

static void operate(struct access *access, hlock_client *client, hlock_owner *owner)
{
    hlock_segment *segment;
    hlock_cell *cell;
    access->result = hlock_client_segment(client, &segment);
    if (access->result < 0)
        return;
    access->result = hlock_cell_open(segment, access->name, &cell);
    if (access->result == 0) {
        /* A server may need longer than any slice. */
        int64_t timeout_ns = hlock_client_is_remote(client) ? HLOCK_FOREVER : WAIT_SLICE_NS;
        access->result = access->operate(access, cell, owner, timeout_ns);
        hlock_cell_close(cell);
    }
    hlock_close(segment);
}

static void operate_with_owner(struct access *access, hlock_client *client)
{
    hlock_holder *holder;
    hlock_owner *owner;
    access->result = hlock_holder_open(client, NULL, &holder);
    if (access->result < 0)
        return;
    access->result = hlock_holder_owner(holder, HLOCK_FOREVER, &owner);
    if (access->result >= 0)
        operate(access, client, owner);
    hlock_holder_close(holder, 0);
}

/* Leaves a result that is a success or -ENOENT. */
static bool perform(struct access *access)
{
    hlock_client *client = client_of(access->segment);
    while (client) {
        PyThreadState *state = release_gil_if(hlock_client_is_remote(client) || access->writes);
        if (access->writes)
            operate_with_owner(access, client);
        else
            operate(access, client, NULL);
        regain_gil(state);
        if (access->result != -ETIMEDOUT && access->result != -ECANCELED)
            return access->result >= 0 || access->result == -ENOENT || error_raise(access->result);
        if (PyErr_CheckSignals() < 0)
            return false;
    }
    return false;
}

static int read_value(struct access *access, hlock_cell *cell, hlock_owner *Py_UNUSED(owner),
                      int64_t Py_UNUSED(timeout_ns))
{
    return hlock_cell_get(cell, &access->value);
}

static PyObject *cell_get(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    struct access access = {.operate = read_value};
    if (!PyArg_ParseTuple(arguments, "Oy", &access.segment, &access.name) || !perform(&access))
        return NULL;
    return access.result < 0 ? none_if(true)
                             : PyBytes_FromStringAndSize((char *)access.value.bytes, (Py_ssize_t)access.value.size);
}

static int write_value(struct access *access, hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    return hlock_cell_set(cell, owner, access->wanted.bytes, (size_t)access->wanted.size, timeout_ns);
}

static PyObject *cell_set(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    struct access access = {.operate = write_value, .writes = true};
    return none_if(PyArg_ParseTuple(arguments, "Oyy#", &access.segment, &access.name, &access.wanted.bytes,
                                    &access.wanted.size) &&
                   perform(&access));
}

static int replace_if_expected(void *context, hlock_value *value)
{
    const struct access *access = context;
    const struct contents *expected = &access->expected;
    bool same = expected->bytes ? value->version && value->size == (size_t)expected->size &&
                                      memcmp(value->bytes, expected->bytes, value->size) == 0
                                : !value->version;
    if (!same)
        return VALUE_DIFFERS;
    value->size = (size_t)access->wanted.size;
    memcpy(value->bytes, access->wanted.bytes, value->size);
    return 0;
}

static int swap_value(struct access *access, hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    return hlock_cell_update(cell, owner, replace_if_expected, access, timeout_ns);
}

static PyObject *cell_swap(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    struct access access = {.operate = swap_value, .writes = true};
    if (!PyArg_ParseTuple(arguments, "Oyz#y#", &access.segment, &access.name, &access.expected.bytes,
                          &access.expected.size, &access.wanted.bytes, &access.wanted.size))
        return NULL;
    if (access.wanted.size > HLOCK_CELL_MAX)
        return PyErr_Format(PyExc_ValueError, "a value of %zd bytes is too long: a cell holds at most %d",
                            access.wanted.size, HLOCK_CELL_MAX);
    return perform(&access) ? PyBool_FromLong(access.result == 0) : NULL;
}

static int remove_value(struct access *Py_UNUSED(access), hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    return hlock_cell_remove(cell, owner, timeout_ns);
}

static PyObject *cell_remove(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    struct access access = {.operate = remove_value, .writes = true};
    if (!PyArg_ParseTuple(arguments, "Oy", &access.segment, &access.name) || !perform(&access))
        return NULL;
    return PyBool_FromLong(access.result == 0);
}

bool cell_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("cell_get", cell_get, METH_VARARGS, NULL),
        METHOD("cell_set", cell_set, METH_VARARGS, NULL),
        METHOD("cell_swap", cell_swap, METH_VARARGS, NULL),
        METHOD("cell_remove", cell_remove, METH_VARARGS, NULL),
        {0},
    };
    return PyModule_AddFunctions(module, functions) == 0;
}
