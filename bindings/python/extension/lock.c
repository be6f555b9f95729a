/* The base of hlock.Lock: conversions, marks, fences and status. */
#include "errors.h"
#include "module.h"
#include "names.h"
#include "operation.h"
#include "protocol.h"

static PyTypeObject *lock_type;

static struct target *as_target(PyObject *self)
{
    return (struct target *)self;
}

static PyObject *get_paths(PyObject *self, void *Py_UNUSED(closure))
{
    const hlock_claim *claim = &as_target(self)->claim;
    PyObject *paths = target_configure(as_target(self)) ? PyDict_New() : NULL;
    for (size_t i = 0; paths && i < claim->count; i++) {
        PyObject *path = PyBytes_FromString(claim->requests[i].path);
        PyObject *mode = path ? PyUnicode_FromString(hlock_mode_name(claim->requests[i].mode)) : NULL;
        if (!mode || PyDict_SetItem(paths, path, mode) < 0)
            Py_CLEAR(paths);
        Py_XDECREF(path);
        Py_XDECREF(mode);
    }
    return paths;
}

/* For each path, how many holds this actor has, and the lock's mode. */
static PyObject *holdings(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    const hlock_claim *claim = &as_target(self)->claim;
    struct holder *holder;
    PyObject *rows = protocol_holder(as_target(self), &holder) ? PyTuple_New((Py_ssize_t)claim->count) : NULL;
    for (size_t i = 0; rows && i < claim->count; i++) {
        hlock_hold_info info = {0};
        if (holder)
            hlock_holder_find(holder->handle, claim, i, &info);
        PyObject *row = Py_BuildValue("Kz", (unsigned long long)info.count, hlock_mode_name(info.mode));
        if (!row || PyTuple_SetItem(rows, (Py_ssize_t)i, row) < 0)
            Py_CLEAR(rows);
    }
    return rows;
}

/* ---- Conversions ---- */

static struct operation *converting(struct target *target, PyObject *arguments, PyObject *keywords)
{
    static char mode_name[] = "mode", timeout_name[] = "timeout";
    static char *names[] = {mode_name, timeout_name, NULL};
    PyObject *name, *timeout = Py_None;
    hlock_mode mode = HLOCK_W;
    struct actor *actor = target_actor(target);
    int64_t timeout_ns = target->timeout_ns;
    if (!actor || !PyArg_ParseTupleAndKeywords(arguments, keywords, "O|O:convert", names, &name, &timeout) ||
        !mode_parse(name, &mode) || (timeout != Py_None && !timeout_parse(timeout, &timeout_ns)))
        return NULL;
    if (target->claim.count > 1) {
        PyErr_SetString(PyExc_ValueError, "cannot convert several paths at once: use a Lock of one of them");
        return NULL;
    }
    struct operation *operation = operation_new(target, actor, ACTION_CONVERT, timeout_ns);
    if (operation)
        operation->mode = mode;
    return operation;
}

static PyObject *convert(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    return operation_perform(converting(as_target(self), arguments, keywords), true);
}

static PyObject *convert_async(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    return operation_await(converting(as_target(self), arguments, keywords));
}

/* ---- Marks, fences and status ---- */

/* A mark may have been cleared through another path since, so one that the holder was told of is asked about. */
static PyObject *get_abandoned(PyObject *self, void *Py_UNUSED(closure))
{
    struct holder *holder;
    if (!protocol_holder(as_target(self), &holder))
        return NULL;
    bool abandoned = false;
    hlock_claim one = as_target(self)->claim;
    for (size_t i = 0; holder && !abandoned && i < as_target(self)->claim.count; i++) {
        hlock_hold_info info;
        one.requests = &as_target(self)->claim.requests[i];
        one.count = 1;
        if (hlock_holder_find(holder->handle, &one, 0, &info) <= 0 || !info.abandoned)
            continue;
        holder->pins++;
        PyThreadState *state = holder_begin_call(holder, false);
        abandoned = hlock_holder_abandoned(holder->handle, &one) != HLOCK_OK;
        holder_end_call(holder, state);
        bool has_ended = !holder->actor;
        holder_unpin(holder);
        if (has_ended)
            break;
    }
    return PyBool_FromLong(abandoned);
}

/* Has `use` make calls on the owner of the actor that holds the lock. */
static bool use_owner(PyObject *self, int (*use)(hlock_owner *owner, const hlock_claim *claim, void *context),
                      void *context)
{
    struct holder *holder = protocol_pin_held(as_target(self), "use");
    if (!holder)
        return false;
    hlock_owner *owner;
    PyThreadState *state = holder_begin_call(holder, false);
    int result = hlock_holder_owner(holder->handle, HLOCK_FOREVER, &owner);
    if (result >= 0)
        result = use(owner, &as_target(self)->claim, context);
    holder_end_call(holder, state);
    if (result < 0)
        error_raise(result);
    holder_unpin(holder);
    return result >= 0;
}

static int repair(hlock_owner *owner, const hlock_claim *claim, void *repaired)
{
    for (size_t i = 0; i < claim->count; i++) {
        int result = hlock_repaired(owner, claim->requests[i].path);
        if (result < 0 && result != -EPERM)
            return result;
        *(bool *)repaired |= result == 0;
    }
    return 0;
}

static PyObject *repaired(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    bool any = false;
    if (!use_owner(self, repair, &any))
        return NULL;
    return any ? none_if(true)
               : PyErr_Format(PyExc_RuntimeError, "cannot declare a repair without W: convert first");
}

static int take_token(hlock_owner *owner, const hlock_claim *Py_UNUSED(claim), void *token)
{
    return hlock_fence(owner, token);
}

static PyObject *fence(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    uint64_t token = 0;
    return use_owner(self, take_token, &token) ? PyLong_FromUnsignedLongLong(token) : NULL;
}

static int status(hlock_client *client, const hlock_claim *claim)
{
    hlock_segment *segment;
    int result = hlock_client_segment(client, &segment);
    if (result < 0)
        return result;
    for (size_t i = 0; result >= 0 && i < claim->count; i++)
        result = hlock_status(segment, claim->requests[i].path, HLOCK_W, NULL);
    hlock_close(segment);
    return result;
}

static PyObject *locked(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct target *target = as_target(self);
    if (!target_prepare(target))
        return NULL;
    hlock_client *client = client_of(&target->segment->base);
    PyThreadState *state = release_gil_if(target->segment->is_remote);
    int result = status(client, &target->claim);
    regain_gil(state);
    return result >= 0 || result == -EBUSY ? PyBool_FromLong(result == -EBUSY) : error_raise(result);
}

bool lock_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("convert", convert, METH_VARARGS | METH_KEYWORDS,
               "convert($self, /, mode, timeout=None)\n--\n\n"
               "Change the mode of the held lock, with nobody getting in between. None is the lock's own timeout."),
        METHOD("convert_async", convert_async, METH_VARARGS | METH_KEYWORDS,
               "convert_async($self, /, mode, timeout=None)\n--\n\nconvert(), to be awaited."),
        METHOD("fence", fence, METH_NOARGS,
               "fence($self, /)\n--\n\n"
               "Confirm that the lock is still held, and give a number greater than any the segment gave before."),
        METHOD("locked", locked, METH_NOARGS,
               "locked($self, /)\n--\n\nWhether anyone, in any process, holds a lock that covers or is within it."),
        METHOD("_repaired", repaired, METH_NOARGS, NULL),
        METHOD("_holdings", holdings, METH_NOARGS, NULL),
        {0},
    };
    static PyGetSetDef attributes[] = {
        {"abandoned", get_abandoned, NULL, "Whether this thread or task was told that a writer died here.", NULL},
        {"_paths", get_paths, NULL, NULL, NULL},
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_dealloc, target_dealloc), {Py_tp_methods, methods}, {Py_tp_getset, attributes}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Lock", sizeof(struct target), 0,
                               Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    return type_add(module, &spec, target_type, &lock_type);
}
