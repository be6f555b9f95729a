#include "names.h"

#include "errors.h"
#include "tools/target/names/literal.h"
#include "tools/target/names/real_path.h"

PyObject *path_parse(PyObject *path)
{
    PyObject *bytes;
    if (!PyUnicode_FSConverter(path, &bytes))
        return NULL;
    char normal[HLOCK_PATH_MAX + 1];
    int result = hlock_path_normalize(PyBytes_AsString(bytes), normal);
    Py_DECREF(bytes);
    return result < 0 ? error_raise(result) : PyBytes_FromString(normal);
}

bool mode_parse(PyObject *name, hlock_mode *mode)
{
    if (!PyUnicode_Check(name))
        return PyErr_Format(PyExc_TypeError, "a mode is a str such as 'R' or 'W', not %R", name);
    for (*mode = HLOCK_W; *mode >= HLOCK_IR; --*mode) {
        if (PyUnicode_CompareWithASCIIString(name, hlock_mode_name(*mode)) == 0)
            return true;
    }
    return PyErr_Format(PyExc_ValueError, "bad mode %R: expected 'IR', 'IW', 'R', 'U', 'RIW' or 'W'", name);
}

static PyObject *nonempty_bytes(PyObject *name, const char *expected)
{
    PyObject *bytes;
    if (!PyUnicode_FSConverter(name, &bytes))
        return NULL;
    if (PyBytes_Size(bytes) > 0)
        return bytes;
    Py_DECREF(bytes);
    return PyErr_Format(PyExc_ValueError, "the name is empty: expected %s", expected);
}

static PyObject *file(PyObject *Py_UNUSED(module), PyObject *name)
{
    PyObject *bytes = nonempty_bytes(name, "that of a file or folder");
    if (!bytes)
        return NULL;
    const char *text = PyBytes_AsString(bytes);
    char absolute[PATH_MAX];
    PyThreadState *state = PyEval_SaveThread();
    int error = real_path(text, absolute);
    PyEval_RestoreThread(state);
    Py_DECREF(bytes);
    if (error) {
        errno = error;
        return PyErr_SetFromErrnoWithFilenameObject(PyExc_OSError, name);
    }
    if (!absolute[0])
        return PyErr_Format(PyExc_ValueError, "%R is the root folder, which has no lock: name the folders in it",
                            name);
    return PyUnicode_DecodeFSDefault(absolute + 1);
}

static PyObject *literal(PyObject *Py_UNUSED(module), PyObject *text)
{
    PyObject *bytes = nonempty_bytes(text, "some text");
    if (!bytes)
        return NULL;
    char path[HLOCK_COMPONENT_MAX + 1];
    literal_encode(PyBytes_AsString(bytes), path);
    Py_DECREF(bytes);
    return PyUnicode_DecodeFSDefault(path);
}

bool names_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("file", file, METH_O,
               "file($module, name, /)\n--\n\n"
               "The path that stands for a file or folder, however it is spelled, as with `hlock run --file`."),
        METHOD("literal", literal, METH_O,
               "literal($module, text, /)\n--\n\n"
               "The path that stands for any text, with no hierarchy, as with `hlock run --literal`."),
        {0},
    };
    return PyModule_AddFunctions(module, functions) == 0;
}
