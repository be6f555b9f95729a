#include "operation.h"

#include <stdatomic.h>

#include "errors.h"
#include "permit.h"

#define NOTICE_DELAY_NS INT64_C(1000000000)
#define CONFIRM_TIMEOUT_NS INT64_C(1000000000)

/* Results that are not the library's, and so have no sentence of its own. */
enum { UNCONFIRMED = -ESTALE, PARENT_IS_SLOW = -ETIME };

PyTypeObject *operation_type;

static struct operation *as_operation(PyObject *self)
{
    return (struct operation *)self;
}

/* ---- Calls on the library, which may be made without the GIL ---- */

static void take_notice(void *operation, const char *sentence)
{
    free(atomic_exchange(&((struct operation *)operation)->notice, strdup(sentence)));
}

/* Nobody else can have been granted anything while the owner is safe, or if the server still knows it. */
static bool was_held_throughout(hlock_holder *handle)
{
    hlock_owner *owner;
    return hlock_holder_owner(handle, HLOCK_NO_WAIT, &owner) >= 0 &&
           (hlock_owner_safe_for(owner) > 0 || hlock_owner_confirm(owner, CONFIRM_TIMEOUT_NS) == 0);
}

static int call_release(const struct operation *operation, hlock_holder *handle)
{
    bool is_sure = !operation->confirms || was_held_throughout(handle);
    int result = hlock_holder_release(handle, &operation->target->claim, operation->abandons ? HLOCK_ABANDON : 0);
    return is_sure || result < 0 ? result : UNCONFIRMED;
}

static int call(struct operation *operation, int64_t timeout_ns, hlock_poller *poller)
{
    hlock_holder *handle = operation->holder->handle;
    const hlock_claim *claim = &operation->target->claim;
    if (operation->action == ACTION_RELEASE)
        return call_release(operation, handle);
    if (operation->wants_notice)
        hlock_holder_on_wait(handle, NOTICE_DELAY_NS, take_notice, operation);
    if (operation->action == ACTION_CONVERT)
        return poller ? hlock_holder_convert_start(handle, claim, operation->mode, timeout_ns, poller, operation)
                      : hlock_holder_convert(handle, claim, operation->mode, timeout_ns);
    return poller ? hlock_holder_take_start(handle, claim, timeout_ns, poller, operation)
                  : hlock_holder_take(handle, claim, timeout_ns);
}

/* ---- Answers ---- */

static void remember_owner(struct holder *holder)
{
    hlock_owner *owner = NULL;
    if (holder->segment->is_remote && holder->handle && !hlock_holder_is_idle(holder->handle) &&
        hlock_holder_id(holder->handle))
        hlock_holder_owner(holder->handle, HLOCK_NO_WAIT, &owner);
    holder->owner = owner;
}

/* The loss of an owner that was only waiting is no loss to its holder. A late cancellation was an earlier one's. */
static bool must_be_repeated(struct operation *operation, int result)
{
    if (result != -ENOLINK || operation->action != ACTION_TAKE || operation->is_renewed)
        return result == -ECANCELED;
    return operation->is_renewed = hlock_holder_is_idle(operation->holder->handle);
}

static PyObject *sentence_for(int result)
{
    if (result == UNCONFIRMED)
        return text_of("the server has not confirmed that this lock was held throughout");
    return result == PARENT_IS_SLOW ? text_of("timed out waiting for the server") : error_sentence();
}

void operation_answer(struct operation *operation, int result)
{
    if (result < 0) {
        Py_XDECREF(operation->sentence);
        if (!(operation->sentence = sentence_for(result)))
            PyErr_Clear();
    }
    operation->result = result == UNCONFIRMED ? -ENOLINK : result == PARENT_IS_SLOW ? -ETIMEDOUT : result;
    operation->stage = must_be_repeated(operation, result) ? STAGE_READY : STAGE_ANSWERED;
    if (operation->wants_notice)
        hlock_holder_on_wait(operation->holder->handle, 0, NULL, NULL);
    remember_owner(operation->holder);
}

static bool is_granted(const struct operation *operation)
{
    return operation->stage == STAGE_ANSWERED && operation->result >= 0 && operation->action != ACTION_RELEASE;
}

/* ---- Taking it back ---- */

static void withdraw(struct operation *operation)
{
    if (operation->stage != STAGE_QUEUED)
        return;
    operation->stage = STAGE_READY;
    if (operation->pid != getpid())
        return;
    operation->stage = STAGE_CALLING;
    PyThreadState *state = holder_begin_call(operation->holder, false);
    int result = hlock_holder_withdraw(operation->holder->handle);
    holder_end_call(operation->holder, state);
    operation_answer(operation, result);
}

/* A mode that was given up cannot always be had back at once. The hold then keeps the new one. */
static void undo(struct operation *operation)
{
    struct holder *holder = operation->holder;
    if (!is_granted(operation) || operation->is_kept || !holder->handle)
        return;
    const hlock_claim *claim = &operation->target->claim;
    operation->stage = STAGE_CALLING;
    holder->owner = NULL;
    PyThreadState *state = holder_begin_call(holder, false);
    if (operation->action == ACTION_TAKE)
        hlock_holder_release(holder->handle, claim, HLOCK_WEAKEN);
    else
        hlock_holder_convert(holder->handle, claim, operation->mode_before, HLOCK_NO_WAIT);
    holder_end_call(holder, state);
    remember_owner(holder);
    operation->stage = STAGE_READY;
}

static void vacate(struct operation *operation)
{
    if (operation->holder && operation->holder->operation == operation)
        operation->holder->operation = NULL;
}

static void wake(const struct operation *operation)
{
    struct raised raised = raised_save();
    if (operation->wake && operation->pid == getpid())
        discard(PyObject_CallNoArgs(operation->wake));
    raised_restore(raised);
}

bool operation_make_way(struct operation *operation)
{
    if (operation->stage == STAGE_CALLING || !operation->is_blocking)
        return false;
    withdraw(operation);
    vacate(operation);
    wake(operation);
    return true;
}

void operation_cancel(struct operation *operation)
{
    operation->is_cancelled = true;
    if (operation->stage == STAGE_CALLING && operation->action != ACTION_RELEASE)
        hlock_holder_cancel(operation->holder->handle);
}

void operation_abort(struct operation *operation)
{
    operation_cancel(operation);
    if (operation->stage == STAGE_CALLING)
        return;
    Py_INCREF(&operation->base);
    withdraw(operation);
    undo(operation);
    vacate(operation);
    wake(operation);
    Py_DECREF(&operation->base);
}

void operation_finish(struct operation *operation)
{
    struct holder *holder = operation->holder;
    if (!holder || operation->stage == STAGE_CALLING)
        return;
    struct raised raised = raised_save();
    withdraw(operation);
    undo(operation);
    vacate(operation);
    operation->holder = NULL;
    Py_CLEAR(operation->wake);
    holder_unpin(holder);
    raised_restore(raised);
}

/* ---- Making it ---- */

static bool raise_cancelled(void)
{
    return PyErr_Format(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
}

static bool occupy(struct operation *operation)
{
    struct target *target = operation->target;
    if (operation->is_cancelled && operation->action != ACTION_RELEASE)
        return raise_cancelled();
    if (!operation->holder && !(operation->holder = holder_pin(operation->actor, target->segment)))
        return false;
    struct holder *holder = operation->holder;
    if (holder->operation != operation && !holder_make_way(holder))
        return false;
    holder->operation = operation;
    if (operation->action == ACTION_TAKE)
        return true;
    if (!target_is_taken(target, holder))
        return target_raise_not_held(target, operation->action == ACTION_RELEASE ? "release" : "convert");
    hlock_hold_info info;
    hlock_holder_find(holder->handle, &target->claim, 0, &info);
    operation->mode_before = info.picked;
    return true;
}

static bool make_permit(struct operation *operation)
{
    operation->stage = STAGE_CALLING;
    operation->permit = permit_new(operation->target, operation->holder);
    operation->stage = STAGE_ANSWERED;
    return operation->permit;
}

static bool needs_permit(const struct operation *operation)
{
    return is_granted(operation) && operation->target->claim.semaphore && !operation->permit;
}

static int64_t timeout_of(struct operation *operation, bool only_tries)
{
    return only_tries ? HLOCK_NO_WAIT : time_left(operation->timeout_ns, &operation->start_ns);
}

static int64_t grace_of(hlock_client *client)
{
    hlock_segment *segment;
    if (hlock_client_segment(client, &segment) < 0)
        return 0;
    int64_t grace_ns = hlock_segment_grace(segment);
    hlock_close(segment);
    return grace_ns;
}

static int ask(struct operation *operation, bool only_tries, hlock_poller *poller)
{
    struct holder *holder = operation->holder;
    int result = operation->actor->is_parent && operation->action != ACTION_RELEASE
                     ? holder_fetch_token(holder, timeout_of(operation, only_tries))
                     : holder_open(holder, holder->parent ? timeout_of(operation, only_tries) : HLOCK_FOREVER);
    if (result < 0 || (operation->is_cancelled && operation->action != ACTION_RELEASE))
        return result < 0 ? result : -ECANCELED;
    if (operation->action == ACTION_RELEASE)
        holder->owner = NULL;
    int64_t timeout_ns = timeout_of(operation, only_tries), grace_ns = holder->grace_ns;
    PyThreadState *state = holder_begin_call(holder, timeout_ns != HLOCK_NO_WAIT && !poller);
    result = call(operation, timeout_ns, poller);
    if (result >= 0 && !grace_ns && holder->segment->is_remote)
        grace_ns = grace_of(holder->segment->client);
    regain_gil(state);
    holder->grace_ns = grace_ns;
    if (result != -EINPROGRESS)
        operation_answer(operation, result);
    /* Its actor has ended meanwhile, and must leave no mark for a lock that it never used. */
    if (!holder->actor) {
        operation->stage = result == -EINPROGRESS ? STAGE_QUEUED : operation->stage;
        withdraw(operation);
        undo(operation);
        result = 0;
    }
    holder_end_call(holder, NULL);
    return result == -EINPROGRESS ? result : 0;
}

bool operation_make(struct operation *operation, bool only_tries, hlock_poller *poller)
{
    do {
        if (!occupy(operation))
            return false;
        operation->stage = STAGE_CALLING;
        int result = ask(operation, only_tries, poller);
        if (result == -EINPROGRESS)
            operation->stage = STAGE_QUEUED;
        else if (result < 0)
            operation_answer(operation, result);
    } while (operation->stage == STAGE_READY);
    return !needs_permit(operation) || make_permit(operation);
}

PyObject *operation_keep(struct operation *operation)
{
    if (operation->stage != STAGE_ANSWERED || !operation->holder)
        return none_if(raise_cancelled());
    if (operation->result < 0)
        return operation->sentence ? error_raise_saying(operation->result, operation->sentence) : PyErr_NoMemory();
    if (needs_permit(operation) && !make_permit(operation))
        return NULL;
    operation->is_kept = true;
    vacate(operation);
    if (operation->action != ACTION_TAKE)
        return none_if(true);
    return Py_NewRef(operation->permit ? operation->permit : &operation->target->base);
}

struct operation *operation_new(struct target *target, struct actor *actor, enum action action, int64_t timeout_ns)
{
    struct operation *operation = as_operation(PyType_GenericAlloc(operation_type, 0));
    if (operation) {
        operation->target = (struct target *)Py_NewRef(&target->base);
        operation->actor = (struct actor *)Py_NewRef(&actor->base);
        operation->action = action;
        operation->timeout_ns = timeout_ns;
    }
    return operation;
}

void operation_dealloc(PyObject *self)
{
    struct operation *operation = as_operation(self);
    operation_finish(operation);
    free(operation->notice);
    Py_XDECREF(operation->sentence);
    Py_XDECREF(operation->permit);
    Py_XDECREF(operation->poller);
    Py_XDECREF(operation->wake);
    Py_DECREF(&operation->target->base);
    Py_DECREF(&operation->actor->base);
    object_free(self);
}

PyObject *operation_perform(struct operation *operation, bool tries_first)
{
    static struct callee wait = {"hlock._waiting", "wait", NULL};
    if (!operation)
        return NULL;
    operation->is_blocking = true;
    bool is_release = operation->action == ACTION_RELEASE;
    bool tries = is_release || (tries_first && !operation->target->segment->is_remote);
    bool answered = !tries || operation_make(operation, true, NULL);
    if (answered && !is_release && (operation->stage == STAGE_READY || operation->result == -EBUSY))
        answered = discard(call_package(&wait, &operation->base, NULL));
    PyObject *outcome = answered ? operation_keep(operation) : NULL;
    operation_finish(operation);
    Py_DECREF(&operation->base);
    return outcome;
}

PyObject *operation_await(struct operation *operation)
{
    static struct callee wait = {"hlock._waiting", "wait_async", NULL};
    PyObject *coroutine = operation ? call_package(&wait, &operation->base, NULL) : NULL;
    Py_XDECREF((PyObject *)operation);
    return coroutine;
}
