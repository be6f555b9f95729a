#include "errors.h"

#include "hlock.h"
#include "module.h"

static PyObject *base_error, *timeout_error, *deadlock_error, *lost_error;
static uid_t user_at_import;

static const char AFTER_CHANGE_OF_USER[] =
    "; this process has changed user, as a worker does under gunicorn's --preload --user: before it starts, make a "
    "segment for both users with `hlock create --mode 660 --group GROUP NAME`, and name that in HLOCK_SEGMENT";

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
    user_at_import = geteuid();
    return add(module, "hlock.Error", "A failure of the library, with its errno and its sentence.", PyExc_OSError,
               NULL, &base_error) &&
           add(module, "hlock.Timeout", "The lock or permit was not granted in time.", base_error,
               PyExc_TimeoutError, &timeout_error) &&
           add(module, "hlock.Deadlock", "The wait could never have ended, so it was refused.", base_error, NULL,
               &deadlock_error) &&
           add(module, "hlock.LockLost", "The holder was out of touch with the server, and has lost its locks.",
               base_error, NULL, &lost_error);
}

PyObject *text_of(const char *sentence)
{
    return PyUnicode_DecodeUTF8(sentence, (Py_ssize_t)strlen(sentence), "backslashreplace");
}

PyObject *error_sentence(void)
{
    return text_of(hlock_errmsg());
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
    const char *advice = result == -EACCES && geteuid() != user_at_import ? AFTER_CHANGE_OF_USER : "";
    PyObject *arguments = class == PyExc_ValueError
                              ? PyTuple_Pack(1, sentence)
                              : Py_BuildValue("iN", -result, PyUnicode_FromFormat("%U%s", sentence, advice));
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

static bool clear_if(PyObject *class)
{
    bool matches = PyErr_ExceptionMatches(class);
    if (matches)
        PyErr_Clear();
    return matches;
}

bool error_clear_timeout(void)
{
    return clear_if(timeout_error);
}

bool error_clear_loss(void)
{
    return clear_if(lost_error);
}

void warn_unraisably(PyObject *sentence)
{
    const char *text = sentence ? PyUnicode_AsUTF8AndSize(sentence, NULL) : NULL;
    if (!text || PyErr_WarnEx(PyExc_RuntimeWarning, text, 1) < 0)
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(sentence);
}
