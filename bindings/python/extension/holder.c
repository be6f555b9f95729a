#include "holder.h"

/* The last one to end, since a lock in a loop begins and ends one each time. */
static struct tenure *spare;

static struct tenure *tenure_allocate(void)
{
    struct tenure *tenure = spare;
    spare = NULL;
    if (tenure)
        return tenure;
    tenure = calloc(1, sizeof *tenure);
    if (tenure)
        holds_open(&tenure->holds);
    else
        PyErr_NoMemory();
    return tenure;
}

/* An inherited owner is left alone: a thread that the fork left behind may have been changing it. */
static void give_up_owner(struct tenure *tenure, enum farewell farewell)
{
    if (tenure->owner && !tenure_is_inherited(tenure))
        owner_return(tenure->attachment, tenure->owner, farewell);
    tenure->owner = NULL;
}

/* Returns the tenure's reference to the task. */
static PyObject *leave_holder(struct tenure *tenure)
{
    struct holder *holder = tenure->holder;
    if (!holder)
        return NULL;
    struct tenure **link = &holder->tenures;
    while (*link != tenure)
        link = &(*link)->next;
    *link = tenure->next;
    tenure->holder = NULL;
    return holder->task;
}

static void tenure_free(struct tenure *tenure)
{
    PyObject *task = leave_holder(tenure);
    struct tenure *parent = tenure->parent;
    enum farewell when_empty = parent || tenure->spoiled ? OWNER_CLOSE : OWNER_REUSE;
    give_up_owner(tenure, tenure->holds.count ? OWNER_ABANDON : when_empty);
    if (tenure->attachment)
        attachment_release(tenure->attachment);
    if (spare) {
        holds_close(&tenure->holds);
        free(tenure);
    } else {
        holds_clear(&tenure->holds);
        spare = tenure;
    }
    if (parent)
        tenure_unpin(parent);
    Py_XDECREF(task);
}

void tenure_unpin(struct tenure *tenure)
{
    if (--tenure->pins == 0 && (!tenure->holds.count || !tenure->holder))
        tenure_free(tenure);
}

struct tenure *holder_tenure(const struct holder *holder, const struct segment *segment)
{
    struct tenure *tenure = holder->tenures;
    while (tenure && (tenure->segment != segment || tenure_is_inherited(tenure)))
        tenure = tenure->next;
    return tenure;
}

/* The parent gets a tenure too, even with nothing held, since it may lock something later. */
static bool take_owner(struct tenure *tenure, struct holder *parent, int64_t timeout_ns)
{
    while (parent && parent->ended)
        parent = parent->parent;
    if (parent && !(tenure->parent = tenure_pin(parent, tenure->segment, timeout_ns)))
        return false;
    tenure->attachment = segment_attach(tenure->segment);
    if (!tenure->attachment)
        return false;
    if (!tenure->parent || !tenure->parent->owner) {
        tenure->owner = owner_take(tenure->attachment, NULL, timeout_ns);
        return tenure->owner;
    }
    /* A copy, since the parent may end while the GIL is released. */
    char token[HLOCK_TOKEN_MAX + 1];
    snprintf(token, sizeof token, "%s", hlock_owner_token(tenure->parent->owner->handle));
    /* A child that is still being closed would take the owner's next holder for its parent. */
    tenure->parent->spoiled = true;
    tenure->owner = owner_take(tenure->attachment, token, timeout_ns);
    return tenure->owner;
}

static struct tenure *tenure_begin(struct holder *holder, struct segment *segment, int64_t timeout_ns)
{
    struct tenure *tenure = tenure_allocate();
    if (!tenure)
        return NULL;
    memset(tenure, 0, offsetof(struct tenure, holds));
    tenure->segment = segment;
    bool has_owner = take_owner(tenure, holder->parent, timeout_ns);
    if (has_owner && holder->ended)
        PyErr_SetString(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
    if (!has_owner || holder->ended) {
        tenure_free(tenure);
        return NULL;
    }
    struct tenure *quicker = holder_tenure(holder, segment);
    if (quicker) {
        tenure_free(tenure);
        return quicker;
    }
    tenure->holder = holder;
    tenure->next = holder->tenures;
    holder->tenures = tenure;
    Py_XINCREF(holder->task);
    return tenure;
}

struct tenure *tenure_pin(struct holder *holder, struct segment *segment, int64_t timeout_ns)
{
    struct tenure *tenure = holder_tenure(holder, segment);
    if (!tenure)
        tenure = tenure_begin(holder, segment, timeout_ns);
    if (tenure)
        tenure->pins++;
    return tenure;
}

/* If a call on another thread cannot be stopped at once, the owner goes when that call unpins the tenure. */
static void tenure_die(struct tenure *tenure)
{
    tenure->pins++;
    tenure->spoiled = true;
    tenure->holder = NULL;
    if (!tenure->occupant || tenure->occupant->evict(tenure->occupant, true)) {
        give_up_owner(tenure, tenure->holds.count ? OWNER_ABANDON : OWNER_CLOSE);
        holds_clear(&tenure->holds);
    }
    tenure_unpin(tenure);
}

void holder_end(struct holder *holder)
{
    if (holder->inner)
        holder_end(holder->inner);
    holder->ended = true;
    /* The task's last reference may be a tenure's, and its going calls back here. */
    PyObject *task = holder->tenures ? Py_XNewRef(holder->task) : NULL;
    for (struct tenure *tenure; (tenure = holder->tenures);) {
        holder->tenures = tenure->next;
        tenure_die(tenure);
        Py_XDECREF(task);
    }
    holder->task = NULL;
    Py_CLEAR(holder->watch);
    Py_XDECREF(task);
}

struct holder *holder_new(PyTypeObject *type)
{
    return (struct holder *)PyType_GenericAlloc(type, 0);
}

/* One that has a tenure is kept by its thread, task or outer scope, so there is nothing to release here. */
void holder_dealloc(PyObject *self)
{
    struct holder *holder = (struct holder *)self;
    Py_XDECREF((PyObject *)holder->parent);
    Py_XDECREF((PyObject *)holder->inner);
    object_free(self);
}
