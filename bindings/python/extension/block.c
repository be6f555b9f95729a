#include "block.h"

#include <stddef.h>
#include <structmember.h>

#include "current.h"
#include "module.h"

/* The stable ABI has had vectorcall since 3.12, just as it was in 3.10. */
#ifndef Py_TPFLAGS_HAVE_VECTORCALL
#define Py_TPFLAGS_HAVE_VECTORCALL (1UL << 11)
#endif

struct descriptor {
    PyObject base;
    PyTypeObject *owner;
    PyObject *method;
    block_exit *leave;
};

struct block {
    PyObject base;
    PyObject *(*call)(PyObject *self, PyObject *const *arguments, size_t count_and_flag, PyObject *keywords);
    PyObject *target;
    struct actor *actor; /* that looked it up; NULL for a Hold */
    block_exit *leave;
    bool is_entered; /* a program may also keep the method, for anyone to call */
};

static PyTypeObject *descriptor_type, *block_type;

/* Borrowed; or NULL. */
static struct block *latest;

/* The memory of one that has ended, which saves an allocation; or NULL. */
static PyObject *spare;

void block_enter(const struct target *target, const struct actor *actor)
{
    if (latest && latest->target == &target->base && latest->actor == actor)
        latest->is_entered = true;
    latest = NULL;
}

static PyObject *block_call(PyObject *self, PyObject *const *exception, size_t count_and_flag, PyObject *keywords)
{
    struct block *block = (struct block *)self;
    if (keywords && PyTuple_Size(keywords))
        return PyErr_Format(PyExc_TypeError, "__exit__ and __aexit__ take no keyword arguments");
    const struct actor *entrant = block->is_entered ? block->actor : NULL;
    block->is_entered = false;
    return block->leave(block->target, entrant, exception, (Py_ssize_t)(count_and_flag & PY_SSIZE_T_MAX));
}

static PyObject *block_call_with_tuple(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    PyObject *exception[2] = {Py_None, Py_None};
    for (Py_ssize_t i = 0; i < 2 && i < PyTuple_Size(arguments); i++)
        exception[i] = PyTuple_GetItem(arguments, i);
    if (keywords && PyDict_Size(keywords))
        return PyErr_Format(PyExc_TypeError, "__exit__ and __aexit__ take no keyword arguments");
    return block_call(self, exception, 2, NULL);
}

static int block_traverse(PyObject *self, visitproc visit, void *context)
{
    return visit(((struct block *)self)->target, context);
}

static void block_dealloc(PyObject *self)
{
    struct block *block = (struct block *)self;
    PyObject_GC_UnTrack(self);
    if (latest == block)
        latest = NULL;
    Py_XDECREF((PyObject *)block->actor);
    Py_DECREF(block->target);
    if (spare)
        PyObject_GC_Del(self);
    else
        spare = self;
    Py_DECREF((PyObject *)block_type);
}

static struct block *block_allocate(void)
{
    PyObject *memory = spare;
    spare = NULL;
    return memory ? (struct block *)PyObject_Init(memory, block_type) : PyObject_GC_New(struct block, block_type);
}

static PyObject *look_up(PyObject *self, PyObject *instance, PyObject *Py_UNUSED(type))
{
    const struct descriptor *descriptor = (struct descriptor *)self;
    if (!instance)
        return Py_NewRef(descriptor->method);
    if (!PyObject_TypeCheck(instance, descriptor->owner))
        return PyErr_Format(PyExc_TypeError, "expected a Lock or a Semaphore, not %R", instance);
    bool is_hold = ((struct target *)instance)->actor;
    struct actor *actor = is_hold ? NULL : current_actor_probably();
    struct block *block = is_hold || actor ? block_allocate() : NULL;
    if (!block)
        return NULL;
    block->call = block_call;
    block->target = Py_NewRef(instance);
    block->actor = (struct actor *)Py_XNewRef((PyObject *)actor);
    block->leave = descriptor->leave;
    block->is_entered = false;
    PyObject_GC_Track(block);
    latest = block;
    return &block->base;
}

bool block_wrap_method(PyTypeObject *type, const char *name, block_exit *leave)
{
    struct descriptor *descriptor = (struct descriptor *)PyType_GenericAlloc(descriptor_type, 0);
    if (!descriptor)
        return false;
    descriptor->owner = type;
    descriptor->leave = leave;
    descriptor->method = PyObject_GetAttrString((PyObject *)type, name);
    bool wrapped = descriptor->method && PyObject_SetAttrString((PyObject *)type, name, &descriptor->base) == 0;
    Py_DECREF(&descriptor->base);
    return wrapped;
}

static PyObject *call_unbound(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    return PyObject_Call(((struct descriptor *)self)->method, arguments, keywords);
}

bool block_add(PyObject *Py_UNUSED(module))
{
    static PyType_Slot descriptor_slots[] = {SLOT(Py_tp_descr_get, look_up), SLOT(Py_tp_call, call_unbound), {0}};
    static PyMemberDef members[] = {
        {"__vectorcalloffset__", T_PYSSIZET, offsetof(struct block, call), READONLY, NULL}, {0}};
    static PyType_Slot block_slots[] = {SLOT(Py_tp_call, block_call_with_tuple),
                                        SLOT(Py_tp_traverse, block_traverse),
                                        SLOT(Py_tp_dealloc, block_dealloc),
                                        {Py_tp_members, members},
                                        {0}};
    static PyType_Spec descriptor_spec = {"hlock._hlock.ExitMethod", sizeof(struct descriptor), 0, INTERNAL_TYPE,
                                          descriptor_slots};
    static PyType_Spec block_spec = {"hlock._hlock.Block", sizeof(struct block), 0,
                                     INTERNAL_TYPE | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL, block_slots};
    return (descriptor_type || (descriptor_type = (PyTypeObject *)PyType_FromSpec(&descriptor_spec))) &&
           (block_type || (block_type = (PyTypeObject *)PyType_FromSpec(&block_spec)));
}
