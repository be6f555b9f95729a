#include "names.h"

#include "errors.h"
#include "module.h"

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

static PyObject *file(PyObject *Py_UNUSED(module), PyObject *name)
{
    PyObject *bytes;
    if (!PyUnicode_FSConverter(name, &bytes))
        return NULL;
    const char *text = PyBytes_AsString(bytes);
    char path[HLOCK_PATH_MAX + 1];
    PyThreadState *state = PyEval_SaveThread();
    int result = hlock_file_path(text, path);
    PyEval_RestoreThread(state);
    Py_DECREF(bytes);
    if (result == -EINVAL)
        return error_raise(result);
    errno = -result;
    return result < 0 ? PyErr_SetFromErrnoWithFilenameObject(PyExc_OSError, name) : PyUnicode_DecodeFSDefault(path);
}

static PyObject *literal(PyObject *Py_UNUSED(module), PyObject *text)
{
    PyObject *bytes;
    if (!PyUnicode_FSConverter(text, &bytes))
        return NULL;
    char path[HLOCK_COMPONENT_MAX + 1];
    int result = hlock_literal_path(PyBytes_AsString(bytes), path);
    Py_DECREF(bytes);
    return result < 0 ? error_raise(result) : PyUnicode_DecodeFSDefault(path);
}

bool names_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("file", file, METH_O, NULL),
        METHOD("literal", literal, METH_O,
               "literal($module, text, /)\n--\n\n"
               "The path that stands for any text, with no hierarchy, as with `hlock run --literal`."),
        {0},
    };
    return PyModule_AddFunctions(module, functions) == 0;
}
