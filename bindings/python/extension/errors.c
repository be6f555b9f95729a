#include "errors.h"

#include "hlock.h"

static PyObject *base_error, *timeout_error, *deadlock_error, *lost_error;

/* `also` is a second base class, or NULL. */
static bool add(PyObject *module, const char *name, const char *doc, PyObject *base, PyObject *also,
                PyObject **error)
{
    if (!*error) {
        PyObject *bases = PyTuple_Pack(also ? 2 : 1, base, also);
        *error = bases ? PyErr_NewExceptionWithDoc(name, doc, bases, NULL) : NULL;
        Py_XDECREF(bases);
    }
    return *error && PyModule_AddObjectRef(module, strchr(name, '.') + 1, *error) == 0;
}

bool errors_add(PyObject *module)
{
    return add(module, "hlock.Error", "A failure of the library, with its errno and its sentence.", PyExc_OSError,
               NULL, &base_error) &&
           add(module, "hlock.Timeout", "The lock or permit was not granted in time.", base_error,
               PyExc_TimeoutError, &timeout_error) &&
           add(module, "hlock.Deadlock", "The wait could never have ended, so it was refused.", base_error, NULL,
               &deadlock_error) &&
           add(module, "hlock.LockLost", "The holder was out of touch with the server, and has lost its locks.",
               base_error, NULL, &lost_error);
}

PyObject *error_sentence(void)
{
    const char *text = hlock_errmsg();
    return PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "backslashreplace");
}

static PyObject *class_of(int result)
{
    switch (-result) {
    case EBUSY:
    case ETIMEDOUT:
        return timeout_error;
    case EDEADLK:
        return deadlock_error;
    case ENOLINK:
        return lost_error;
    case EINVAL:
    case ENAMETOOLONG:
    case EMSGSIZE:
    case ERANGE:
        return PyExc_ValueError;
    default:
        return base_error;
    }
}

PyObject *error_raise_saying(int result, PyObject *sentence)
{
    PyObject *class = class_of(result);
    PyObject *arguments =
        class == PyExc_ValueError ? PyTuple_Pack(1, sentence) : Py_BuildValue("iO", -result, sentence);
    if (arguments)
        PyErr_SetObject(class, arguments);
    Py_XDECREF(arguments);
    return NULL;
}

PyObject *error_raise(int result)
{
    PyObject *sentence = error_sentence();
    if (sentence)
        error_raise_saying(result, sentence);
    Py_XDECREF(sentence);
    return NULL;
}

bool error_clear_timeout(void)
{
    bool is_timeout = PyErr_ExceptionMatches(timeout_error);
    if (is_timeout)
        PyErr_Clear();
    return is_timeout;
}
