#include "holder.h"

#include <time.h>

#include "operation.h"

enum { CALL_LOOK_NS = 500000 };

struct holder *all_holders;

/* It has a pin for being so. A lock in a loop would otherwise open and close a holder each time. */
static struct holder *latest;

static void close_handle(struct holder *holder)
{
    if (holder->handle)
        hlock_holder_close(holder->handle, HLOCK_ABANDON | HLOCK_BACKGROUND);
    holder->handle = NULL;
}

static void attach(struct holder *holder, struct actor *actor)
{
    holder->actor = (struct actor *)Py_NewRef(&actor->base);
    holder->task = actor->keeps_task ? Py_XNewRef(actor->task) : NULL;
    holder->sibling = actor->holders;
    actor->holders = holder;
    holder->previous = NULL;
    holder->next = all_holders;
    if (all_holders)
        all_holders->previous = holder;
    all_holders = holder;
}

/* The references that it had. Dropping them may run any code, so the caller does that last. */
struct references {
    PyObject *actor, *task, *on_doubt;
};

static struct references detach(struct holder *holder)
{
    struct references references = {(PyObject *)holder->actor, holder->task, holder->on_doubt};
    if (!holder->actor)
        return references;
    struct holder **link = &holder->actor->holders;
    while (*link != holder)
        link = &(*link)->sibling;
    *link = holder->sibling;
    *(holder->previous ? &holder->previous->next : &all_holders) = holder->next;
    if (holder->next)
        holder->next->previous = holder->previous;
    holder->actor = NULL;
    holder->task = holder->on_doubt = NULL;
    return references;
}

static void drop(struct references references)
{
    Py_XDECREF(references.on_doubt);
    Py_XDECREF(references.task);
    Py_XDECREF(references.actor);
}

static struct holder *holder_new(struct segment *segment)
{
    struct holder *holder = calloc(1, sizeof *holder);
    if (!holder) {
        PyErr_NoMemory();
        return NULL;
    }
    holder->segment = segment;
    segment->is_in_use = true;
    return holder;
}

/* The parent gets a holder too, even with nothing held, since it may lock something later. */
static struct holder *holder_begin(struct actor *actor, struct segment *segment)
{
    if (actor->has_ended) {
        PyErr_SetString(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
        return NULL;
    }
    struct actor *elder = actor->parent;
    while (elder && elder->has_ended)
        elder = elder->parent;
    struct holder *parent = elder ? holder_pin(elder, segment) : NULL;
    struct holder *holder = parent || !elder ? holder_new(segment) : NULL;
    if (holder) {
        holder->parent = parent;
        attach(holder, actor);
    } else if (parent) {
        holder_unpin(parent);
    }
    return holder;
}

struct holder *holder_pin(struct actor *actor, struct segment *segment)
{
    struct holder *holder = holder_find(actor, segment);
    if (!holder) {
        holder_let_latest_go();
        holder = holder_begin(actor, segment);
    }
    if (holder)
        holder->pins++;
    return holder;
}

void holder_unpin(struct holder *holder)
{
    if (--holder->pins || (holder->handle && (holder->stays_open || !hlock_holder_is_idle(holder->handle))))
        return;
    struct references references = detach(holder);
    struct holder *parent = holder->parent;
    close_handle(holder);
    free(holder);
    if (parent)
        holder_unpin(parent);
    drop(references);
}

static void replace_latest(struct holder *holder)
{
    struct holder *previous = latest;
    latest = holder;
    if (previous)
        holder_unpin(previous);
}

void holder_let_latest_go(void)
{
    replace_latest(NULL);
}

/* One that refers to a task or a parent must not keep that from going. */
void holder_unpin_lazily(struct holder *holder)
{
    if (holder == latest)
        holder->pins--;
    else if (holder->task || holder->parent)
        holder_unpin(holder);
    else
        replace_latest(holder);
}

PyThreadState *holder_begin_call(struct holder *holder, bool waits)
{
    holder->calls++;
    if (holder->segment->is_remote)
        holder->caller = getpid();
    return release_gil_if(waits || holder->segment->is_remote);
}

void holder_end_call(struct holder *holder, PyThreadState *state)
{
    regain_gil(state);
    if (--holder->calls == 0 && !holder->actor)
        close_handle(holder);
}

int64_t time_left(int64_t timeout_ns, int64_t *start_ns)
{
    if (timeout_ns == HLOCK_FOREVER || timeout_ns == HLOCK_NO_WAIT)
        return timeout_ns;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    int64_t now_ns = now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
    if (!*start_ns)
        *start_ns = now_ns;
    int64_t left = timeout_ns - (now_ns - *start_ns);
    return left > 0 ? left : 1;
}

static void pause_for_call(void)
{
    PyThreadState *state = PyEval_SaveThread();
    nanosleep(&(struct timespec){.tv_nsec = CALL_LOOK_NS}, NULL);
    PyEval_RestoreThread(state);
}

int holder_open(struct holder *holder, int64_t timeout_ns)
{
    struct holder *parent = holder->parent;
    int result = !holder->handle && parent && parent->actor ? holder_fetch_token(parent, timeout_ns) : 0;
    /* Meanwhile another thread may have opened it, and either actor may have ended. */
    if (holder->handle || !holder->actor)
        return holder->actor ? 0 : -ECANCELED;
    if (!parent || !parent->actor)
        return hlock_holder_open(holder->segment->client, NULL, &holder->handle);
    const hlock_holder_options options = {.size = sizeof options, .parent = parent->token};
    return result < 0 ? result : hlock_holder_open(holder->segment->client, &options, &holder->handle);
}

/* Its children ask from their own threads, and one that finds the handle in use waits for that call to end. */
int holder_fetch_token(struct holder *holder, int64_t timeout_ns)
{
    int64_t start_ns = 0;
    int result = holder_open(holder, time_left(timeout_ns, &start_ns));
    while (result == 0 && holder->calls && !holder->token_id && time_left(timeout_ns, &start_ns) != 1)
        pause_for_call();
    if (result < 0 || !holder->actor)
        return result < 0 ? result : -ECANCELED;
    if (holder->calls)
        return holder->token_id ? 0 : -ETIME;
    char token[HLOCK_TOKEN_MAX + 1];
    bool must_ask = holder->segment->is_remote && !hlock_holder_id(holder->handle);
    holder->token_id = 0;
    holder->calls++;
    PyThreadState *state = release_gil_if(must_ask);
    result = hlock_holder_token(holder->handle, time_left(timeout_ns, &start_ns), token);
    uint64_t id = hlock_holder_id(holder->handle);
    holder_end_call(holder, state);
    if (result == 0) {
        holder->token_id = id;
        memcpy(holder->token, token, sizeof token);
    }
    return result;
}

static bool is_hold_in_round_trip(const struct holder *holder)
{
    return holder->calls && holder->actor && !holder->actor->thread && holder->caller == getpid() &&
           (!holder->operation || holder->operation->action == ACTION_RELEASE);
}

bool holder_make_way(struct holder *holder)
{
    while (is_hold_in_round_trip(holder))
        pause_for_call();
    if (holder->actor && holder->operation && (!holder->actor->thread || !operation_make_way(holder->operation)))
        return PyErr_Format(PyExc_RuntimeError, "this thread, task or hold is already waiting in that segment");
    return holder->actor ||
           PyErr_Format(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
}

static int append_name(void *names, const hlock_holding *holding)
{
    PyObject *name = PyUnicode_DecodeFSDefault(holding->name);
    bool appended = name && PyList_Append(names, name) == 0;
    Py_XDECREF(name);
    return !appended;
}

PyObject *holder_end(struct holder *holder)
{
    holder->pins++;
    holder->calls++;
    struct references references = detach(holder);
    if (holder->operation)
        operation_abort(holder->operation);
    PyObject *names = holder->handle && !holder->operation ? PyList_New(0) : NULL;
    if (names)
        hlock_holder_holdings(holder->handle, append_name, names);
    PyErr_Clear();
    holder_end_call(holder, NULL);
    holder_unpin(holder);
    drop(references);
    return names;
}
