#include "protocol.h"

#include <math.h>

#include "awaitable.h"
#include "block.h"
#include "current.h"
#include "doubt.h"
#include "errors.h"
#include "module.h"
#include "operation.h"
#include "permit.h"

PyTypeObject *target_type;

static struct target *as_target(PyObject *self)
{
    return (struct target *)self;
}

bool protocol_holder(struct target *target, struct holder **holder)
{
    const struct actor *actor = target_actor(target);
    *holder = actor ? holder_find(actor, target->segment) : NULL;
    if (*holder && (*holder)->calls) {
        (*holder)->pins++;
        bool is_free = holder_make_way(*holder);
        holder_unpin(*holder);
        if (!is_free)
            return false;
        *holder = holder_find(actor, target->segment);
    }
    if (*holder && !(*holder)->handle)
        *holder = NULL;
    return actor;
}

struct holder *protocol_pin_held(struct target *target, const char *verb)
{
    struct actor *actor = target_actor(target);
    struct holder *holder = actor ? holder_pin(actor, target->segment) : NULL;
    if (!holder ||
        (holder_make_way(holder) && (target_is_taken(target, holder) || target_raise_not_held(target, verb))))
        return holder;
    struct raised raised = raised_save();
    holder_unpin(holder);
    raised_restore(raised);
    return NULL;
}

/* ---- Taking ---- */

bool protocol_take_at_once(struct target *target, struct actor *actor)
{
    if (target->segment->is_remote || target->claim.semaphore || actor->has_ended)
        return false;
    struct holder *holder = holder_pin(actor, target->segment);
    if (!holder) {
        PyErr_Clear();
        return false;
    }
    bool taken = !holder->operation && !holder->calls && holder_open(holder, HLOCK_NO_WAIT) == 0 &&
                 hlock_holder_take(holder->handle, &target->claim, HLOCK_NO_WAIT) >= 0;
    if (taken)
        holder_unpin_lazily(holder);
    else
        holder_unpin(holder);
    return taken;
}

static PyObject *take(struct target *target, struct actor *actor, int64_t timeout_ns)
{
    bool has_tried = timeout_ns != HLOCK_NO_WAIT && !target->claim.semaphore;
    if (has_tried && protocol_take_at_once(target, actor))
        return Py_NewRef(&target->base);
    struct operation *operation = operation_new(target, actor, ACTION_TAKE, timeout_ns);
    return operation_perform(operation, !has_tried);
}

static bool parse_wait(const struct target *target, PyObject *arguments, PyObject *keywords, int64_t *timeout_ns)
{
    static char blocking_name[] = "blocking", timeout_name[] = "timeout";
    static char *names[] = {blocking_name, timeout_name, NULL};
    int blocking = true;
    PyObject *timeout = NULL;
    *timeout_ns = HLOCK_FOREVER;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|pO:acquire", names, &blocking, &timeout))
        return false;
    if (timeout && !(timeout == Py_None && target->claim.semaphore) && !timeout_parse(timeout, timeout_ns))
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
    if (!target_configure(as_target(self)) || !parse_wait(as_target(self), arguments, keywords, &timeout_ns))
        return NULL;
    struct actor *actor = target_actor(as_target(self));
    bool granted = actor && discard(take(as_target(self), actor, timeout_ns));
    return granted || error_clear_timeout() ? PyBool_FromLong(granted) : NULL;
}

static PyObject *enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct target *target = as_target(self);
    struct actor *actor = target_actor(target);
    if (!actor)
        return NULL;
    block_enter(target, actor);
    return take(target, actor, target->timeout_ns);
}

static PyObject *enter_async(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    static struct callee enter_guarded = {"hlock._loss", "enter", NULL};
    struct target *target = as_target(self);
    struct actor *actor = target_actor(target);
    if (!actor)
        return NULL;
    block_enter(target, actor);
    if (!target->segment->is_remote)
        return awaitable_new(target, actor);
    struct operation *operation = operation_new(target, actor, ACTION_TAKE, target->timeout_ns);
    PyObject *coroutine = operation ? call_package(&enter_guarded, &operation->base, NULL) : NULL;
    Py_XDECREF((PyObject *)operation);
    return coroutine;
}

/* An operation that takes it, for a Hold to make. None is the target's own timeout. */
static PyObject *taking(PyObject *self, PyObject *timeout)
{
    struct target *target = as_target(self);
    struct actor *actor = target_actor(target);
    int64_t timeout_ns = target->timeout_ns;
    if (!actor || (timeout != Py_None && !timeout_parse(timeout, &timeout_ns)))
        return NULL;
    return (PyObject *)operation_new(target, actor, ACTION_TAKE, timeout_ns);
}

/* ---- Releasing ---- */

static PyObject *release(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct target *target = as_target(self);
    struct actor *actor = target_actor(target);
    return actor ? operation_perform(operation_new(target, actor, ACTION_RELEASE, HLOCK_NO_WAIT), true) : NULL;
}

static bool is_failure(PyObject *const *exception, Py_ssize_t count)
{
    return count > 0 && exception[0] != Py_None;
}

/* After a fork the running actor may be another than the one that entered the block, so all are asked. */
static bool forget_inherited(const struct target *target)
{
    for (struct holder *holder = all_holders; holder; holder = holder->next) {
        if (holder->segment == target->segment && holder->handle && !holder->operation && !holder->calls &&
            !target_is_taken(target, holder) && hlock_holder_release(holder->handle, &target->claim, 0) >= 0) {
            holder->pins++;
            holder_unpin(holder);
            return true;
        }
    }
    return false;
}

/*
 * A block may end in silence with nothing held if it was entered before a fork, or is being left by an exception
 * that matters more, such as a KeyboardInterrupt in Condition.wait().
 */
static bool may_leave_empty(const struct target *target, const struct holder *holder, PyObject *const *exception,
                            Py_ssize_t count)
{
    if ((holder && holder->calls) || target_is_taken(target, holder))
        return false;
    return forget_inherited(target) || (is_failure(exception, count) && exception[0] != PyExc_GeneratorExit);
}

static struct operation *leaving(struct target *target, struct actor *actor, bool has_failed)
{
    struct operation *operation = operation_new(target, actor, ACTION_RELEASE, HLOCK_NO_WAIT);
    if (operation) {
        operation->abandons = has_failed && target->marks_failure;
        operation->confirms = !has_failed && !target->outlasts_loss && target->segment->is_remote;
    }
    return operation;
}

/* The end of another's block must not release what the running actor took for itself. */
static bool may_end_block(struct target *target, const struct actor *entrant, const struct actor *actor)
{
    struct holder *holder;
    if (!entrant || entrant == actor)
        return true;
    return protocol_holder(target, &holder) &&
           (!target_is_taken(target, holder) ||
            PyErr_Format(PyExc_RuntimeError, "cannot end a block that another thread or task entered: "
                                             "a generator that changes hands needs hold()"));
}

static PyObject *leave_as(struct target *target, const struct actor *entrant, struct actor *actor,
                          PyObject *const *exception, Py_ssize_t count)
{
    if (!may_end_block(target, entrant, actor))
        return NULL;
    struct holder *holder = holder_find(actor, target->segment);
    bool has_failed = is_failure(exception, count);
    if (holder && holder->handle && !holder->operation && !target->segment->is_remote &&
        !(has_failed && target->marks_failure)) {
        int result = hlock_holder_release(holder->handle, &target->claim, 0);
        if (result != -EPERM) {
            PyObject *outcome = result < 0 ? error_raise(result) : none_if(true);
            holder->pins++;
            holder_unpin(holder);
            return outcome;
        }
    }
    if (may_leave_empty(target, holder, exception, count))
        return none_if(true);
    bool released = discard(operation_perform(leaving(target, actor, has_failed), true));
    return none_if(released || (has_failed && !target->outlasts_loss && error_clear_loss()));
}

/* Finding a task or a greenlet may run Python code, and a KeyboardInterrupt there must not keep the lock. */
static PyObject *end_block(PyObject *self, const struct actor *entrant, PyObject *const *exception,
                           Py_ssize_t count)
{
    struct target *target = as_target(self);
    struct actor *actor = target->segment && !target->actor ? current_actor_again() : target_actor(target);
    if (actor)
        return leave_as(target, entrant, actor, exception, count);
    struct raised raised = raised_save();
    if ((actor = target_actor(target)))
        discard(leave_as(target, entrant, actor, exception, count));
    raised_restore(raised);
    return NULL;
}

/* The release is made, or begun, in this call: a KeyboardInterrupt may come before its result is awaited. */
static PyObject *end_async_block(PyObject *self, const struct actor *entrant, PyObject *const *exception,
                                 Py_ssize_t count)
{
    static struct callee leave_guarded = {"hlock._loss", "leave", NULL};
    struct target *target = as_target(self);
    if (!target->segment || !target->segment->is_remote)
        return discard(end_block(self, entrant, exception, count)) ? awaitable_of_none() : NULL;
    struct actor *actor = target_actor(target);
    if (!actor || !may_end_block(target, entrant, actor))
        return NULL;
    struct operation *operation = leaving(target, actor, is_failure(exception, count));
    if (!operation)
        return NULL;
    operation->is_needless = may_leave_empty(target, holder_find(actor, target->segment), exception, count);
    PyObject *coroutine = call_package(&leave_guarded, &operation->base, count > 1 ? exception[1] : Py_None);
    Py_DECREF(&operation->base);
    return coroutine;
}

static PyObject *leave(PyObject *self, PyObject *const *exception, Py_ssize_t count)
{
    return end_block(self, NULL, exception, count);
}

static PyObject *leave_async(PyObject *self, PyObject *const *exception, Py_ssize_t count)
{
    return end_async_block(self, NULL, exception, count);
}

/* ---- Questions ---- */

static PyObject *get_held(PyObject *self, void *Py_UNUSED(closure))
{
    struct holder *holder;
    if (!protocol_holder(as_target(self), &holder))
        return NULL;
    return PyBool_FromLong(holder && hlock_holder_has(holder->handle, &as_target(self)->claim));
}

static PyObject *safe_for(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *holder;
    hlock_owner *owner;
    if (!protocol_holder(as_target(self), &holder))
        return NULL;
    if (!holder || !target_is_taken(as_target(self), holder))
        return target_raise_not_held(as_target(self), "use");
    int64_t left_ns =
        hlock_holder_owner(holder->handle, HLOCK_NO_WAIT, &owner) < 0 ? 0 : hlock_owner_safe_for(owner);
    return PyFloat_FromDouble(left_ns == INT64_MAX ? INFINITY : left_ns > 0 ? (double)left_ns / 1e9 : 0);
}

static PyObject *on_doubt(PyObject *self, PyObject *callback)
{
    if (callback != Py_None && !PyCallable_Check(callback))
        return PyErr_Format(PyExc_TypeError, "expected a function or None, not %R", callback);
    struct holder *holder = protocol_pin_held(as_target(self), "use");
    if (!holder)
        return NULL;
    bool is_set = !holder->segment->is_remote || doubt_set_callback(holder, callback);
    holder_unpin(holder);
    return none_if(is_set);
}

static PyObject *latest_permit(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *holder = protocol_pin_held(as_target(self), "use");
    PyObject *permit = holder ? permit_new(as_target(self), holder) : NULL;
    if (holder)
        holder_unpin(holder);
    return permit;
}

static PyObject *get_timeout(PyObject *self, void *Py_UNUSED(closure))
{
    return target_configure(as_target(self)) ? timeout_in_seconds(as_target(self)->timeout_ns) : NULL;
}

static PyObject *get_segment(PyObject *self, void *Py_UNUSED(closure))
{
    return target_prepare(as_target(self)) ? Py_NewRef(&as_target(self)->segment->base) : NULL;
}

static PyObject *get_terms(PyObject *self, void *Py_UNUSED(closure))
{
    const hlock_claim *claim = &as_target(self)->claim;
    return target_configure(as_target(self))
               ? Py_BuildValue("yII", claim->semaphore, claim->semaphore_size, claim->permits)
               : NULL;
}

/* As for _set_options(), from its third argument on. */
static PyObject *get_options(PyObject *self, void *Py_UNUSED(closure))
{
    const struct target *target = as_target(self);
    return Py_BuildValue("NNNN", PyBool_FromLong(target->outlasts_loss),
                         PyBool_FromLong(target->claim.flags & HLOCK_FLOCK), PyBool_FromLong(target->marks_failure),
                         PyBool_FromLong(target->claim.flags & HLOCK_NO_MARK));
}

bool protocol_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("acquire", acquire, METH_VARARGS | METH_KEYWORDS,
               "acquire($self, /, blocking=True, timeout=-1)\n--\n\n"
               "Take it, and say whether that was done in time. A timeout of -1 is no limit."),
        METHOD("release", release, METH_NOARGS,
               "release($self, /)\n--\n\nUndo one acquire by this thread or task."),
        METHOD("safe_for", safe_for, METH_NOARGS,
               "safe_for($self, /)\n--\n\n"
               "For how many more seconds nobody else can be granted it, whatever the network does."),
        METHOD("on_doubt", on_doubt, METH_O,
               "on_doubt($self, callback, /)\n--\n\n"
               "Until its holder holds nothing, have another thread call back with 'doubt', 'sure' or 'lost'."),
        METHOD("__enter__", enter, METH_NOARGS, NULL),
        METHOD("__exit__", leave, METH_FASTCALL, NULL),
        METHOD("__aenter__", enter_async, METH_NOARGS, NULL),
        METHOD("__aexit__", leave_async, METH_FASTCALL, NULL),
        METHOD("_taking", taking, METH_O, NULL),
        METHOD("_permit", latest_permit, METH_NOARGS, NULL),
        METHOD("_copy", target_copy, METH_VARARGS, NULL),
        METHOD("_set_paths", target_set_paths, METH_VARARGS, NULL),
        METHOD("_set_permits", target_set_permits, METH_VARARGS, NULL),
        METHOD("_set_options", target_set_options, METH_VARARGS, NULL),
        {0},
    };
    static PyGetSetDef attributes[] = {
        {"held", get_held, NULL, "Whether this thread or task took it, or holds what covers it.", NULL},
        {"timeout", get_timeout, NULL, "The seconds that `with` waits; None for no limit.", NULL},
        {"_segment", get_segment, NULL, NULL, NULL},
        {"_terms", get_terms, NULL, NULL, NULL},
        {"_options", get_options, NULL, NULL, NULL},
        {0},
    };
    static PyType_Slot slots[] = {SLOT(Py_tp_new, PyType_GenericNew),
                                  SLOT(Py_tp_dealloc, target_dealloc),
                                  {Py_tp_methods, methods},
                                  {Py_tp_getset, attributes},
                                  {0}};
    static PyType_Spec spec = {"hlock._hlock.Target", sizeof(struct target), 0,
                               Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    return type_add(module, &spec, NULL, &target_type) && block_wrap_method(target_type, "__exit__", end_block) &&
           block_wrap_method(target_type, "__aexit__", end_async_block);
}
