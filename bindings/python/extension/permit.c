#include "permit.h"

#include "errors.h"
#include "module.h"

struct permit {
    PyObject base;
    PyObject *slots;
};

static PyTypeObject *permit_type;

static PyObject *tuple_of(const uint32_t *numbers, size_t count)
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *number = PyLong_FromUnsignedLong(numbers[i]);
        if (!number || PyTuple_SetItem(tuple, (Py_ssize_t)i, number) < 0)
            Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *latest_slots(const hlock_claim *claim, struct holder *holder)
{
    hlock_hold_info info;
    hlock_holder_find(holder->handle, claim, 0, &info);
    size_t count = (size_t)info.count;
    uint32_t *numbers = PyMem_Calloc(count, sizeof *numbers);
    if (!numbers)
        return PyErr_NoMemory();
    hlock_owner *owner;
    PyThreadState *state = holder_begin_call(holder, false);
    int result = hlock_holder_owner(holder->handle, HLOCK_FOREVER, &owner);
    if (result >= 0)
        result = hlock_sem_slots(owner, claim->semaphore, numbers, count);
    holder_end_call(holder, state);
    PyObject *slots = result < 0 ? error_raise(result) : tuple_of(numbers + count - claim->permits, claim->permits);
    PyMem_Free(numbers);
    return slots;
}

PyObject *permit_new(const struct target *target, struct holder *holder)
{
    PyObject *slots = target_is_taken(target, holder) ? latest_slots(&target->claim, holder)
                                                      : target_raise_not_held(target, "use");
    struct permit *permit = slots ? (struct permit *)PyType_GenericAlloc(permit_type, 0) : NULL;
    if (permit)
        permit->slots = slots;
    else
        Py_XDECREF(slots);
    return (PyObject *)permit;
}

static void permit_dealloc(PyObject *self)
{
    Py_DECREF(((struct permit *)self)->slots);
    object_free(self);
}

static PyObject *get_slots(PyObject *self, void *Py_UNUSED(closure))
{
    return Py_NewRef(((struct permit *)self)->slots);
}

static PyObject *get_slot(PyObject *self, void *Py_UNUSED(closure))
{
    return PySequence_GetItem(((struct permit *)self)->slots, 0);
}

static PyObject *permit_repr(PyObject *self)
{
    return PyUnicode_FromFormat("<hlock.Permit slots=%R>", ((struct permit *)self)->slots);
}

bool permit_add(PyObject *module)
{
    static PyGetSetDef attributes[] = {
        {"slot", get_slot, NULL, "A number from 0 that no other borrowed permit has.", NULL},
        {"slots", get_slots, NULL, "Such a number for each of the permits.", NULL},
        {0},
    };
    static char doc[] = "What `with` on a Semaphore gives.";
    static PyType_Slot slots[] = {SLOT(Py_tp_dealloc, permit_dealloc),
                                  SLOT(Py_tp_repr, permit_repr),
                                  {Py_tp_getset, attributes},
                                  {Py_tp_doc, doc},
                                  {0}};
    static PyType_Spec spec = {"hlock.Permit", sizeof(struct permit), 0, INTERNAL_TYPE, slots};
    return type_add(module, &spec, NULL, &permit_type);
}
