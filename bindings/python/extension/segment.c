#include "segment.h"

#include "errors.h"
#include "holder.h"
#include "module.h"

enum { PROGRAM_NAME_MAX = 74 };

static PyTypeObject *segment_type;
static PyObject *segments; /* by the client's address */

static const char *program_name(void)
{
    PyObject *arguments = PySys_GetObject("argv");
    const char *program = NULL;
    if (arguments && PyList_Check(arguments) && PyList_Size(arguments) > 0)
        program = PyUnicode_AsUTF8AndSize(PyList_GetItem(arguments, 0), NULL);
    PyErr_Clear();
    if (program && strrchr(program, '/'))
        program = strrchr(program, '/') + 1;
    return program && *program && *program != '-' && strlen(program) <= PROGRAM_NAME_MAX ? program : "python";
}

static PyObject *segment_new(hlock_client *client, const char *name, PyObject *key)
{
    struct segment *made = (struct segment *)PyType_GenericAlloc(segment_type, 0);
    if (!made)
        return NULL;
    made->client = client;
    made->is_remote = hlock_client_is_remote(client);
    if (!made->is_remote)
        name = hlock_client_name(client);
    made->name = PyBytes_FromString(name ? name : getenv("HLOCK_SEGMENT"));
    if (!made->name || PyDict_SetItem(segments, key, &made->base) < 0)
        return NULL;
    hlock_client_retain(client);
    hlock_client_set_label(client, program_name());
    return &made->base;
}

static PyObject *segment_named(const char *name)
{
    hlock_client *client;
    int result = hlock_client_open(name, NULL, &client);
    if (result < 0)
        return error_raise(result);
    PyObject *key = PyLong_FromVoidPtr(client);
    PyObject *found = key ? PyDict_GetItem(segments, key) : NULL;
    if (key && !found)
        found = segment_new(client, name, key);
    Py_XDECREF(key);
    hlock_client_close(client);
    return found;
}

struct segment *segment_of(PyObject *name)
{
    if (Py_IS_TYPE(name, segment_type))
        return (struct segment *)name;
    PyObject *bytes = NULL;
    if (name != Py_None && !PyUnicode_FSConverter(name, &bytes))
        return NULL;
    PyObject *found = segment_named(bytes ? PyBytes_AsString(bytes) : NULL);
    Py_XDECREF(bytes);
    return (struct segment *)found;
}

hlock_client *client_of(PyObject *name)
{
    /* An idle owner would keep a destroyed segment from being made again. */
    holder_let_latest_go();
    struct segment *segment = segment_of(name);
    if (segment)
        segment->is_in_use = true;
    return segment ? segment->client : NULL;
}

static PyObject *find(PyObject *Py_UNUSED(module), PyObject *name)
{
    return Py_XNewRef((PyObject *)segment_of(name));
}

static PyObject *join(PyObject *Py_UNUSED(module), PyObject *name)
{
    hlock_client *client = client_of(name);
    if (!client)
        return NULL;
    PyThreadState *state = PyEval_SaveThread();
    int result = hlock_client_join(client);
    PyEval_RestoreThread(state);
    return result < 0 ? error_raise(result) : PyBool_FromLong(result);
}

static PyObject *get_name(PyObject *self, void *Py_UNUSED(closure))
{
    return Py_NewRef(((struct segment *)self)->name);
}

static PyObject *get_remote(PyObject *self, void *Py_UNUSED(closure))
{
    return PyBool_FromLong(((struct segment *)self)->is_remote);
}

bool segment_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("join", join, METH_O, NULL), METHOD("segment", find, METH_O, NULL), {0}};
    static PyGetSetDef attributes[] = {
        {"name", get_name, NULL, NULL, NULL}, {"remote", get_remote, NULL, NULL, NULL}, {0}};
    static PyType_Slot slots[] = {{Py_tp_getset, attributes}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Segment", sizeof(struct segment), 0, INTERNAL_TYPE, slots};
    if (!segments)
        segments = PyDict_New();
    return segments && type_add(module, &spec, NULL, &segment_type) &&
           PyModule_AddFunctions(module, functions) == 0;
}
