#include "actor.h"

#include "current.h"
#include "errors.h"
#include "holder.h"
#include "module.h"

static PyTypeObject *actor_type;

struct actor *actor_new(void)
{
    return (struct actor *)PyType_GenericAlloc(actor_type, 0);
}

static void actor_dealloc(PyObject *self)
{
    struct actor *actor = (struct actor *)self;
    Py_XDECREF((PyObject *)actor->parent);
    Py_XDECREF((PyObject *)actor->inner);
    object_free(self);
}

static void warn_of_death(const char *what, PyObject *names)
{
    if (names && PyList_Size(names) > 0 && Py_IsInitialized())
        warn_unraisably(
            PyUnicode_FromFormat("a %s ended while it held %R, which is now free, and marked if it was held in W; "
                                 "hold() takes a lock that outlives its taker",
                                 what, names));
    Py_XDECREF(names);
}

void actor_end(struct actor *actor)
{
    struct raised raised = raised_save();
    Py_INCREF(&actor->base);
    if (actor->inner)
        actor_end(actor->inner);
    actor->has_ended = true;
    const char *what = actor->parent ? "child" : actor->task ? "task" : "thread";
    while (actor->holders)
        warn_of_death(what, holder_end(actor->holders));
    actor->task = NULL;
    Py_DECREF(&actor->base);
    raised_restore(raised);
}

/* From now on its token is fetched before it waits, since a child cannot ask for that meanwhile. */
static PyObject *expect_children(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    ((struct actor *)self)->is_parent = true;
    return none_if(true);
}

static PyObject *end(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    actor_end((struct actor *)self);
    return none_if(true);
}

static PyObject *of_task(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *task;
    int keeps_task, is_of_asyncio;
    struct actor *actor =
        PyArg_ParseTuple(arguments, "Opp", &task, &keeps_task, &is_of_asyncio) ? actor_new() : NULL;
    if (actor) {
        actor->task = task;
        actor->keeps_task = keeps_task;
        actor->is_of_asyncio = is_of_asyncio;
    }
    return (PyObject *)actor;
}

/* ---- Children ---- */

static PyObject *scope_new(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct actor *child = actor_new();
    if (child)
        child->parent = (struct actor *)Py_NewRef(self);
    return (PyObject *)child;
}

static PyObject *scope_enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct actor *scope = (struct actor *)self;
    struct actor *outer = current_actor();
    if (!outer)
        return NULL;
    scope->outer = (struct actor *)Py_NewRef(&outer->base);
    scope->task = outer->task;
    scope->keeps_task = outer->keeps_task;
    scope->is_of_asyncio = outer->is_of_asyncio;
    outer->inner = (struct actor *)Py_NewRef(self);
    return none_if(true);
}

static PyObject *scope_exit(PyObject *self, PyObject *Py_UNUSED(arguments))
{
    struct actor *scope = (struct actor *)self;
    struct actor *outer = scope->outer;
    if (!outer)
        return none_if(true);
    struct actor *inner = scope->inner;
    if (inner) {
        inner->outer = outer;
        Py_DECREF(self);
    }
    outer->inner = inner;
    scope->inner = scope->outer = NULL;
    actor_end(scope);
    if (!inner)
        Py_DECREF(&outer->base);
    Py_DECREF(self);
    return none_if(true);
}

static int add_variable(void *variables, const char *name, const char *value)
{
    PyObject *text = PyUnicode_DecodeFSDefault(value);
    bool added = text && PyDict_SetItemString(variables, name, text) == 0;
    Py_XDECREF(text);
    return !added;
}

/* The holder stays open until the actor ends, since the program may start before anything is locked. */
static PyObject *environ_for_child(PyObject *self, PyObject *name)
{
    struct segment *segment = segment_of(name);
    struct holder *holder = segment ? holder_pin((struct actor *)self, segment) : NULL;
    if (!holder)
        return NULL;
    int result = holder_fetch_token(holder, HLOCK_FOREVER);
    PyObject *variables = result < 0 ? error_raise(result) : holder_make_way(holder) ? PyDict_New() : NULL;
    if (variables && (result = hlock_holder_environ(holder->handle, add_variable, variables)) != 0)
        Py_CLEAR(variables);
    if (result < 0 && !PyErr_Occurred())
        error_raise(result);
    holder->stays_open |= variables != NULL;
    holder_unpin(holder);
    return variables;
}

bool actor_add(PyObject *module)
{
    static PyMethodDef functions[] = {METHOD("actor_of_task", of_task, METH_VARARGS, NULL), {0}};
    static PyMethodDef methods[] = {
        METHOD("end", end, METH_NOARGS, NULL),
        METHOD("expect_children", expect_children, METH_NOARGS, NULL),
        METHOD("child", scope_new, METH_NOARGS, NULL),
        METHOD("environ", environ_for_child, METH_O, NULL),
        METHOD("__enter__", scope_enter, METH_NOARGS, NULL),
        METHOD("__exit__", scope_exit, METH_VARARGS, NULL),
        {0},
    };
    static PyType_Slot slots[] = {SLOT(Py_tp_dealloc, actor_dealloc), {Py_tp_methods, methods}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Actor", sizeof(struct actor), 0, INTERNAL_TYPE, slots};
    return type_add(module, &spec, NULL, &actor_type) && PyModule_AddFunctions(module, functions) == 0;
}
