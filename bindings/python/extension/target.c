#include "target.h"

#include <math.h>

#include "current.h"
#include "names.h"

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

PyObject *timeout_in_seconds(int64_t timeout_ns)
{
    return timeout_ns == HLOCK_FOREVER ? none_if(true) : PyFloat_FromDouble((double)timeout_ns / 1e9);
}

void target_dealloc(PyObject *self)
{
    struct target *target = (struct target *)self;
    PyMem_Free(target->claim.requests);
    Py_XDECREF(target->names);
    Py_XDECREF(target->files);
    Py_XDECREF(target->segment_name);
    Py_XDECREF((PyObject *)target->actor);
    object_free(self);
}

/* ---- Configuring one ---- */

static bool is_unused(const struct target *target)
{
    return !target->segment ||
           PyErr_Format(PyExc_RuntimeError, "cannot change a lock or semaphore once it is used");
}

/* Takes over `names` and the claim's requests. */
static PyObject *set_claim(struct target *target, hlock_claim claim, PyObject *names, bool parsed)
{
    static uint64_t serial;
    if (!parsed || !is_unused(target)) {
        PyMem_Free(claim.requests);
        Py_XDECREF(names);
        return NULL;
    }
    PyMem_Free(target->claim.requests);
    Py_XDECREF(target->names);
    claim.size = sizeof claim;
    claim.flags = target->claim.flags;
    claim.tag = ++serial;
    target->claim = claim;
    target->names = names;
    return none_if(true);
}

static int by_path(const void *one, const void *other)
{
    return strcmp(((const hlock_request *)one)->path, ((const hlock_request *)other)->path);
}

static void merge_repeats(hlock_claim *claim)
{
    qsort(claim->requests, claim->count, sizeof *claim->requests, by_path);
    hlock_request *last = claim->requests;
    for (const hlock_request *each = last + 1; each < claim->requests + claim->count; each++) {
        if (by_path(last, each) != 0)
            *++last = *each;
        else
            last->mode = hlock_mode_union(last->mode, each->mode);
    }
    claim->count = (size_t)(last - claim->requests) + 1;
}

static bool add_pair(hlock_claim *claim, PyObject *names, PyObject *pair)
{
    hlock_request *request = &claim->requests[claim->count];
    PyObject *path, *mode;
    if (!PyArg_ParseTuple(pair, "OO", &path, &mode) || !mode_parse(mode, &request->mode) ||
        !(path = path_parse(path)))
        return false;
    request->path = PyBytes_AsString(path);
    return PyTuple_SetItem(names, (Py_ssize_t)claim->count++, path) == 0;
}

PyObject *target_set_paths(PyObject *self, PyObject *arguments)
{
    PyObject *pairs, *files;
    if (!PyArg_ParseTuple(arguments, "O!O!", &PyTuple_Type, &pairs, &PyTuple_Type, &files))
        return NULL;
    Py_ssize_t count = PyTuple_Size(pairs);
    if (count == 0)
        return PyErr_Format(PyExc_ValueError, "a lock needs at least one path");
    hlock_claim claim = {.requests = PyMem_Calloc((size_t)count, sizeof *claim.requests)};
    PyObject *names = claim.requests ? PyTuple_New(count) : PyErr_NoMemory();
    bool parsed = claim.requests && names;
    for (Py_ssize_t i = 0; parsed && i < count; i++)
        parsed = add_pair(&claim, names, PyTuple_GetItem(pairs, i));
    if (parsed)
        merge_repeats(&claim);
    struct target *target = (struct target *)self;
    Py_XDECREF(target->files);
    target->files = Py_NewRef(files);
    return set_claim(target, claim, names, parsed);
}

PyObject *target_set_permits(PyObject *self, PyObject *arguments)
{
    hlock_claim claim = {0};
    bool parsed = PyArg_ParseTuple(arguments, "yII", &claim.semaphore, &claim.semaphore_size, &claim.permits);
    return set_claim((struct target *)self, claim, Py_NewRef(arguments), parsed);
}

PyObject *target_set_options(PyObject *self, PyObject *arguments)
{
    struct target *target = (struct target *)self;
    PyObject *timeout, *segment;
    int outlasts_loss, flock = false, marks_failure = false, marks_nothing = false;
    int64_t timeout_ns = HLOCK_FOREVER;
    if (!PyArg_ParseTuple(arguments, "OOp|ppp", &timeout, &segment, &outlasts_loss, &flock, &marks_failure,
                          &marks_nothing) ||
        (timeout != Py_None && !timeout_parse(timeout, &timeout_ns)) || !is_unused(target))
        return NULL;
    if (segment != Py_None && !PyUnicode_Check(segment) && !PyBytes_Check(segment))
        return PyErr_Format(PyExc_TypeError, "segment must be a str, bytes or None, not %R", Py_TYPE(segment));
    Py_XDECREF(target->segment_name);
    target->segment_name = Py_NewRef(segment);
    target->timeout_ns = timeout_ns;
    target->outlasts_loss = outlasts_loss;
    target->marks_failure = marks_failure;
    target->claim.flags = (flock ? HLOCK_FLOCK : 0) | (marks_nothing ? HLOCK_NO_MARK : 0);
    return none_if(true);
}

static bool copy_requests(struct target *copy, const hlock_claim *claim, PyObject *modes)
{
    hlock_request *requests = copy->claim.requests = PyMem_Calloc(claim->count, sizeof *requests);
    if (!requests)
        return PyErr_NoMemory();
    for (size_t i = 0; i < claim->count; i++) {
        requests[i] = claim->requests[i];
        PyObject *mode = modes == Py_None ? Py_None : PyTuple_GetItem(modes, (Py_ssize_t)i);
        if (!mode || (mode != Py_None && !mode_parse(mode, &requests[i].mode)))
            return false;
    }
    return true;
}

PyObject *target_copy(PyObject *self, PyObject *arguments)
{
    struct target *target = (struct target *)self;
    PyObject *type, *modes;
    if (!PyArg_ParseTuple(arguments, "O!O", &PyType_Type, &type, &modes) || !target_prepare(target))
        return NULL;
    struct target *copy = (struct target *)PyType_GenericAlloc((PyTypeObject *)type, 0);
    if (!copy)
        return NULL;
    copy->claim = target->claim;
    copy->names = Py_NewRef(target->names);
    copy->segment = target->segment;
    copy->timeout_ns = target->timeout_ns;
    copy->marks_failure = target->marks_failure;
    copy->outlasts_loss = target->outlasts_loss;
    if ((target->claim.count && !copy_requests(copy, &target->claim, modes)) ||
        (modes == Py_None && !(copy->actor = actor_new())))
        Py_CLEAR(copy);
    return (PyObject *)copy;
}

/* ---- Using one ---- */

bool target_configure(struct target *target)
{
    if (!target->names && !discard(PyObject_CallMethod(&target->base, "_configure_late", NULL)))
        return false;
    return target->names || PyErr_Format(PyExc_RuntimeError, "its __init__ has failed");
}

static bool warn_of_files(const struct target *target, const struct segment *segment)
{
    for (Py_ssize_t i = 0; target->files && i < PyTuple_Size(target->files); i++) {
        PyObject *path = path_parse(PyTuple_GetItem(target->files, i));
        if (!path)
            return false;
        const char *sentence = hlock_file_warning(hlock_client_name(segment->client), PyBytes_AsString(path));
        Py_DECREF(path);
        if (sentence && PyErr_WarnFormat(PyExc_RuntimeWarning, 1, "%s; in Python, pass flock=True", sentence) < 0)
            return false;
    }
    return true;
}

bool target_prepare(struct target *target)
{
    if (target->segment)
        return true;
    struct segment *segment = target_configure(target) ? segment_of(target->segment_name) : NULL;
    if (!segment || !warn_of_files(target, segment))
        return false;
    if (!target->segment)
        target->segment = segment;
    return true;
}

struct actor *target_actor(struct target *target)
{
    if (!target->segment && !target_prepare(target))
        return NULL;
    return target->actor ? target->actor : current_actor();
}

bool target_is_taken(const struct target *target, const struct holder *holder)
{
    if (!holder || !holder->handle)
        return false;
    if (target->claim.semaphore)
        return hlock_holder_has(holder->handle, &target->claim);
    hlock_hold_info info;
    for (size_t i = 0; i < target->claim.count; i++) {
        if (hlock_holder_find(holder->handle, &target->claim, i, &info) <= 0)
            return false;
    }
    return true;
}

PyObject *target_raise_not_held(const struct target *target, const char *verb)
{
    return PyErr_Format(PyExc_RuntimeError, "cannot %s un-acquired %s", verb,
                        target->claim.semaphore ? "permit" : "lock");
}
