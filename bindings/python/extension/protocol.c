#include "protocol.h"

#include <math.h>

#include "awaiting.h"
#include "blocking.h"
#include "current.h"

PyTypeObject *claim_type;

static struct claim *as_claim(PyObject *self)
{
    return (struct claim *)self;
}

bool protocol_begin(struct request *request, PyObject *self, enum action action)
{
    struct holder *holder = current_holder();
    if (holder)
        request_open(request, as_claim(self), holder, action);
    return holder;
}

bool protocol_tenure(PyObject *self, struct tenure **tenure)
{
    const struct segment *segment = claim_segment(as_claim(self));
    const struct holder *holder = segment ? current_holder() : NULL;
    *tenure = holder ? holder_tenure(holder, segment) : NULL;
    return holder;
}

static bool parse_wait(PyObject *arguments, PyObject *keywords, int64_t *timeout_ns)
{
    static char blocking_name[] = "blocking", timeout_name[] = "timeout";
    static char *names[] = {blocking_name, timeout_name, NULL};
    int blocking = true;
    PyObject *timeout = NULL;
    *timeout_ns = HLOCK_FOREVER;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|pO:acquire", names, &blocking, &timeout) ||
        (timeout && !timeout_parse(timeout, timeout_ns)))
        return false;
    if (!blocking && *timeout_ns != HLOCK_FOREVER)
        return PyErr_Format(PyExc_ValueError, "can't specify a timeout for a non-blocking call");
    if (!blocking)
        *timeout_ns = HLOCK_NO_WAIT;
    return true;
}

static PyObject *acquire(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    int64_t timeout_ns;
    struct request request;
    if (!parse_wait(arguments, keywords, &timeout_ns) || !protocol_begin(&request, self, ACTION_ACQUIRE))
        return NULL;
    bool answered = blocking_wait(&request, timeout_ns);
    bool refused = answered && (request.result == -EBUSY || request.result == -ETIMEDOUT);
    bool granted = answered && !refused && discard(request_outcome(&request));
    request_close(&request, granted);
    return granted || refused ? PyBool_FromLong(granted) : NULL;
}

static PyObject *enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct claim *claim = as_claim(self);
    struct holder *holder = current_holder();
    enum attempt attempt = holder ? request_acquire_simply(claim, holder) : ATTEMPT_RAISED;
    if (attempt == ATTEMPT_GRANTED || attempt == ATTEMPT_RAISED)
        return attempt == ATTEMPT_GRANTED ? Py_NewRef(self) : NULL;
    struct request request;
    request_open(&request, claim, holder, ACTION_ACQUIRE);
    request.result = attempt == ATTEMPT_BUSY ? -EBUSY : 0;
    return blocking_finish(&request, claim->timeout_ns);
}

static PyObject *release_in_general(struct claim *claim, struct holder *holder)
{
    struct request request;
    request_open(&request, claim, holder, ACTION_RELEASE);
    return blocking_finish(&request, HLOCK_NO_WAIT);
}

PyObject *protocol_release(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *holder = current_holder();
    if (!holder || request_release_simply(as_claim(self), holder))
        return none_if(holder);
    return release_in_general(as_claim(self), holder);
}

/*
 * Whether a block may end in silence with nothing held: it was entered before a fork, or is being left by an
 * exception that matters more, such as a KeyboardInterrupt in Condition.wait().
 */
static bool may_leave_empty(const struct claim *claim, PyObject *const *arguments, Py_ssize_t count)
{
    bool inherited = true;
    for (size_t i = 0; i < claim->count; i++)
        inherited &= current_drop_inherited(claim->segment, claim->items[i].key, claim->amount);
    return inherited || (count > 0 && arguments[0] != Py_None && arguments[0] != PyExc_GeneratorExit);
}

static bool is_held_by(const struct claim *claim, const struct holder *holder)
{
    return claim_is_held(claim, holder_tenure(holder, claim->segment));
}

static PyObject *leave(PyObject *self, PyObject *const *arguments, Py_ssize_t count)
{
    struct claim *claim = as_claim(self);
    struct holder *holder = current_holder();
    if (!holder || request_release_simply(claim, holder))
        return none_if(holder);
    if (!is_held_by(claim, holder) && may_leave_empty(claim, arguments, count))
        return none_if(true);
    return release_in_general(claim, holder);
}

static PyObject *enter_async(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *holder = current_holder();
    return holder ? awaiting_new(as_claim(self), holder, ACTION_ACQUIRE, 0, as_claim(self)->timeout_ns) : NULL;
}

/* The release is made, or begun, in this call: a KeyboardInterrupt may come before its result is awaited. */
static PyObject *leave_async(PyObject *self, PyObject *const *arguments, Py_ssize_t count)
{
    struct claim *claim = as_claim(self);
    if (claim->segment && claim->segment->remote) {
        struct holder *holder = current_holder();
        if (!holder)
            return NULL;
        if (is_held_by(claim, holder))
            return awaiting_new(claim, holder, ACTION_RELEASE, 0, HLOCK_NO_WAIT);
    }
    return discard(leave(self, arguments, count)) ? awaiting_nothing() : NULL;
}

static PyObject *get_held(PyObject *self, void *Py_UNUSED(closure))
{
    struct tenure *tenure;
    return protocol_tenure(self, &tenure) ? PyBool_FromLong(claim_is_held(as_claim(self), tenure)) : NULL;
}

static PyObject *safe_for(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct tenure *tenure;
    if (!protocol_tenure(self, &tenure))
        return NULL;
    if (!claim_is_held(as_claim(self), tenure))
        return claim_raise_not_held(as_claim(self), "use");
    int64_t left_ns = hlock_owner_safe_for(tenure->owner->handle);
    return PyFloat_FromDouble(left_ns == INT64_MAX ? INFINITY : left_ns > 0 ? (double)left_ns / 1e9 : 0);
}

static PyObject *get_timeout(PyObject *self, void *Py_UNUSED(closure))
{
    int64_t timeout_ns = as_claim(self)->timeout_ns;
    return timeout_ns == HLOCK_FOREVER ? none_if(true) : PyFloat_FromDouble((double)timeout_ns / 1e9);
}

static PyObject *get_segment(PyObject *self, void *Py_UNUSED(closure))
{
    const struct segment *segment = claim_segment(as_claim(self));
    return segment ? Py_NewRef(segment->name) : NULL;
}

bool protocol_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("acquire", acquire, METH_VARARGS | METH_KEYWORDS,
               "acquire($self, /, blocking=True, timeout=-1)\n--\n\n"
               "Take it, and say whether that was done in time. A timeout of -1 is no limit."),
        METHOD("release", protocol_release, METH_NOARGS,
               "release($self, /)\n--\n\nUndo one acquire by this thread or task."),
        METHOD("safe_for", safe_for, METH_NOARGS,
               "safe_for($self, /)\n--\n\n"
               "For how many more seconds nobody else can be granted it, whatever the network does."),
        METHOD("__enter__", enter, METH_NOARGS, NULL),
        METHOD("__exit__", leave, METH_FASTCALL, NULL),
        METHOD("__aenter__", enter_async, METH_NOARGS, NULL),
        METHOD("__aexit__", leave_async, METH_FASTCALL, NULL),
        {0},
    };
    static PyGetSetDef attributes[] = {
        {"held", get_held, NULL, "Whether this thread or task holds it.", NULL},
        {"timeout", get_timeout, NULL, "The seconds that `with` waits; None for no limit.", NULL},
        {"_segment", get_segment, NULL, NULL, NULL},
        {0},
    };
    static PyType_Slot slots[] = {
        SLOT(Py_tp_dealloc, claim_dealloc), {Py_tp_methods, methods}, {Py_tp_getset, attributes}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Claim", sizeof(struct claim), 0, INTERNAL_TYPE | Py_TPFLAGS_BASETYPE,
                               slots};
    return type_add(module, &spec, NULL, &claim_type);
}
