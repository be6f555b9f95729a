#include "request.h"

#include "errors.h"
#include "permit.h"

static hlock_owner *owner_of(const struct request *request)
{
    return request->tenure->owner->handle;
}

static bool is_remote(const struct request *request)
{
    return request->tenure->attachment->remote;
}

/* ---- Calls on the library, which may be made without the GIL ---- */

static int call_lock(const struct request *request, int64_t timeout_ns, hlock_poller *poller, void *context)
{
    hlock_owner *owner = owner_of(request);
    hlock_request *paths = request->paths;
    size_t count = request->claim->count;
    if (request->action == ACTION_CONVERT)
        return poller ? hlock_convert_start(owner, paths->path, paths->mode, timeout_ns, poller, context)
                      : hlock_convert(owner, paths->path, paths->mode, timeout_ns);
    if (count == 1)
        return poller ? hlock_lock_start(owner, paths->path, paths->mode, timeout_ns, poller, context)
                      : hlock_lock(owner, paths->path, paths->mode, timeout_ns);
    return poller ? hlock_lock_all_start(owner, paths, count, timeout_ns, poller, context)
                  : hlock_lock_all(owner, paths, count, timeout_ns);
}

/* It loops because the semaphore can be removed between its making and its first loan. */
static int call_borrow(const struct request *request, int64_t timeout_ns, hlock_poller *poller, void *context)
{
    hlock_owner *owner = owner_of(request);
    const struct claim *claim = request->claim;
    const char *name = claim->items->text;
    for (;;) {
        int result = poller ? hlock_sem_acquire_start(owner, name, claim->amount, timeout_ns, poller, context)
                            : hlock_sem_acquire(owner, name, claim->amount, timeout_ns);
        if (result != -ENOENT || !claim->size)
            return result;
        result = hlock_sem_create(owner, name, claim->size);
        if (result < 0 && result != -EEXIST)
            return result;
    }
}

static int call_release(const struct request *request)
{
    const struct claim *claim = request->claim;
    if (claim->is_semaphore)
        return hlock_sem_release(owner_of(request), claim->items->text, claim->amount);
    int failure = 0;
    for (size_t i = claim->count; i--;) {
        int result = hlock_unlock(owner_of(request), claim->items[i].text);
        failure = result < 0 ? result : failure;
    }
    return failure;
}

static int call(struct request *request, int64_t timeout_ns, hlock_poller *poller)
{
    request->stage = STAGE_CALLING;
    PyThreadState *state = release_gil_if(is_remote(request) || (timeout_ns != HLOCK_NO_WAIT && !poller));
    int result = request->action == ACTION_RELEASE ? call_release(request)
                 : request->claim->is_semaphore    ? call_borrow(request, timeout_ns, poller, request)
                                                   : call_lock(request, timeout_ns, poller, request);
    regain_gil(state);
    return result;
}

/* ---- The record of holds ---- */

static void record_acquire(struct hold *hold, uint32_t amount, hlock_mode mode, int result)
{
    hold->count += amount;
    hold->mode = mode_union(hold->mode, mode);
    /* An intent is never told of a mark. */
    if (mode >= HLOCK_R)
        hold->abandoned = result == HLOCK_ABANDONED;
}

static void record_grant(struct request *request, int result)
{
    const struct claim *claim = request->claim;
    if (claim->count == 1)
        request->paths->result = result;
    for (size_t i = 0; i < claim->count; i++) {
        struct hold *hold = holds_obtain(&request->tenure->holds, claim->items[i].key);
        const hlock_request *path = &request->paths[i];
        request->before[i] = hold->mode;
        if (request->action == ACTION_ACQUIRE) {
            record_acquire(hold, claim->amount, path->mode, path->result);
        } else {
            hold->mode = path->mode;
            hold->abandoned = path->result == HLOCK_ABANDONED;
        }
    }
}

static void record_release(const struct request *request)
{
    const struct claim *claim = request->claim;
    struct holds *holds = &request->tenure->holds;
    for (size_t i = 0; i < claim->count; i++)
        holds_drop(holds, holds_find(holds, claim->items[i].key), claim->amount);
}

static void heed(struct tenure *tenure, int result)
{
    if (segment_heed(tenure->segment, tenure->attachment, result))
        tenure->spoiled = true;
}

void request_answer(struct request *request, int result)
{
    /* A cancellation that came too late for an earlier request ends this one in its place: it is made again. */
    request->stage = result == -ECANCELED ? STAGE_READY : STAGE_ANSWERED;
    request->result = result;
    /* A release fails only when the library no longer has the lock for us. */
    if (request->action == ACTION_RELEASE)
        record_release(request);
    else if (result >= 0)
        record_grant(request, result);
    if (result >= 0)
        return;
    Py_XDECREF(request->sentence);
    request->sentence = error_sentence();
    if (!request->sentence)
        PyErr_Clear();
    heed(request->tenure, result);
    request->tenure->spoiled |= request->action == ACTION_RELEASE;
}

/* ---- Taking it back ---- */

static void withdraw(struct request *request)
{
    if (tenure_is_inherited(request->tenure)) {
        request->stage = STAGE_READY;
        return;
    }
    request->stage = STAGE_CALLING;
    PyThreadState *state = release_gil_if(is_remote(request));
    int result = hlock_withdraw(owner_of(request));
    regain_gil(state);
    request_answer(request, result);
}

/* A mode that was given up cannot always be had back at once. The record then keeps the new one. */
static void restore_mode(const struct request *request, size_t index)
{
    const struct item *item = &request->claim->items[index];
    struct hold *hold = holds_find(&request->tenure->holds, item->key);
    hlock_mode mode = request->before[index];
    if (!hold || !mode || hold->mode == mode)
        return;
    PyThreadState *state = release_gil_if(is_remote(request));
    int result = hlock_convert(owner_of(request), item->text, mode, HLOCK_NO_WAIT);
    regain_gil(state);
    if (result >= 0)
        hold->mode = mode;
}

static bool is_granted(const struct request *request)
{
    return request->stage == STAGE_ANSWERED && request->result >= 0 && request->action <= ACTION_CONVERT;
}

static void undo(struct request *request)
{
    if (!is_granted(request) || tenure_is_inherited(request->tenure) ||
        !claim_is_held(request->claim, request->tenure))
        return;
    request->stage = STAGE_CALLING;
    if (request->action == ACTION_ACQUIRE) {
        PyThreadState *state = release_gil_if(is_remote(request));
        int result = call_release(request);
        regain_gil(state);
        record_release(request);
        heed(request->tenure, result);
    }
    for (size_t i = 0; i < request->claim->count; i++)
        restore_mode(request, i);
    request->stage = STAGE_READY;
}

void request_cancel(struct request *request)
{
    request->cancelled = true;
    if (request->stage == STAGE_CALLING && request->action != ACTION_RELEASE) {
        request->tenure->spoiled = true;
        hlock_cancel(owner_of(request));
    }
}

static void wake(const struct request *request)
{
    struct raised raised = raised_save();
    discard(PyObject_CallMethod(request->future, "cancel", NULL));
    raised_restore(raised);
}

/* A wait that makes way for a signal handler is made again afterwards, from the back of the queue. */
static bool evict(struct occupant *occupant, bool for_good)
{
    struct request *request = (struct request *)occupant;
    if (for_good)
        request_cancel(request);
    if (request->stage == STAGE_CALLING || !(for_good || request->blocks))
        return false;
    bool awaited = request->stage == STAGE_QUEUED && request->future && !tenure_is_inherited(request->tenure);
    if (request->stage == STAGE_QUEUED)
        withdraw(request);
    if (for_good)
        undo(request);
    request->tenure->occupant = NULL;
    if (awaited)
        wake(request);
    return true;
}

/* ---- The usual case ---- */

static bool is_simple(const struct claim *claim)
{
    return claim->count == 1 && !claim->is_semaphore && claim->segment && !claim->segment->remote;
}

enum attempt request_acquire_simply(const struct claim *claim, struct holder *holder)
{
    if (!is_simple(claim) || claim->timeout_ns == HLOCK_NO_WAIT)
        return ATTEMPT_UNDECIDED;
    const struct item *item = claim->items;
    struct tenure *tenure = tenure_pin(holder, claim->segment, HLOCK_FOREVER);
    if (!tenure)
        return ATTEMPT_RAISED;
    enum attempt attempt = holds_reserve(&tenure->holds, 1) ? ATTEMPT_UNDECIDED : ATTEMPT_RAISED;
    if (attempt == ATTEMPT_UNDECIDED && !tenure->occupant) {
        int result = hlock_lock(tenure->owner->handle, item->text, item->mode, HLOCK_NO_WAIT);
        if (result >= 0)
            record_acquire(holds_obtain(&tenure->holds, item->key), 1, item->mode, result);
        attempt = result >= 0 ? ATTEMPT_GRANTED : result == -EBUSY ? ATTEMPT_BUSY : ATTEMPT_UNDECIDED;
    }
    tenure_unpin(tenure);
    return attempt;
}

bool request_release_simply(const struct claim *claim, const struct holder *holder)
{
    struct tenure *tenure = is_simple(claim) ? holder_tenure(holder, claim->segment) : NULL;
    struct hold *hold = tenure && !tenure->occupant ? holds_find(&tenure->holds, claim->items->key) : NULL;
    if (!hold || hlock_unlock(tenure->owner->handle, claim->items->text) < 0)
        return false;
    tenure->pins++;
    holds_drop(&tenure->holds, hold, 1);
    tenure_unpin(tenure);
    return true;
}

/* ---- Beginning and end ---- */

void request_open(struct request *request, struct claim *claim, struct holder *holder, enum action action)
{
    request->occupant.evict = evict;
    request->claim = claim;
    request->holder = holder;
    request->action = action;
    request->modes = NULL;
    request->blocks = request->renewed = request->cancelled = false;
    request->tenure = NULL;
    request->stage = STAGE_READY;
    request->result = 0;
    request->sentence = request->future = request->permit = NULL;
    request->paths = &request->one_path;
    request->before = &request->one_before;
}

static void leave_tenure(struct request *request)
{
    struct tenure *tenure = request->tenure;
    request->tenure = NULL;
    request->stage = STAGE_READY;
    if (tenure->occupant == &request->occupant)
        tenure->occupant = NULL;
    tenure_unpin(tenure);
}

void request_close(struct request *request, bool kept)
{
    if (request->tenure && !kept) {
        struct raised raised = raised_save();
        if (request->stage == STAGE_QUEUED)
            withdraw(request);
        undo(request);
        raised_restore(raised);
    }
    if (request->tenure)
        leave_tenure(request);
    if (request->paths != &request->one_path)
        PyMem_Free(request->paths);
    request->paths = &request->one_path;
    Py_CLEAR(request->sentence);
    Py_CLEAR(request->future);
    Py_CLEAR(request->permit);
}

static bool list_paths(struct request *request)
{
    const struct claim *claim = request->claim;
    if (claim->count > 1 && request->paths == &request->one_path) {
        hlock_request *paths = PyMem_Calloc(claim->count, sizeof *paths + sizeof *request->before);
        if (!paths)
            return PyErr_NoMemory();
        request->paths = paths;
        request->before = (hlock_mode *)(paths + claim->count);
    }
    for (size_t i = 0; i < claim->count; i++) {
        request->paths[i].path = claim->items[i].text;
        request->paths[i].mode = request->modes ? request->modes[i] : claim->items[i].mode;
    }
    return true;
}

static bool fail_not_held(const struct request *request)
{
    const char *verb = request->action == ACTION_RELEASE   ? "release"
                       : request->action == ACTION_CONVERT ? "convert"
                                                           : "use";
    claim_raise_not_held(request->claim, verb);
    return false;
}

static bool occupy(struct request *request)
{
    struct tenure *tenure = request->tenure;
    if (!tenure->holder)
        return PyErr_Format(PyExc_RuntimeError, "the thread or task that asked for the lock has ended");
    if (tenure->occupant && tenure->occupant != &request->occupant &&
        !tenure->occupant->evict(tenure->occupant, false))
        return PyErr_Format(PyExc_RuntimeError, "this thread or task is already waiting in that segment");
    tenure->occupant = &request->occupant;
    return true;
}

bool request_prepare(struct request *request)
{
    struct segment *segment = claim_segment(request->claim);
    if (!segment)
        return false;
    if (request->tenure && tenure_is_inherited(request->tenure))
        leave_tenure(request);
    if (!request->tenure && request->action != ACTION_ACQUIRE && !holder_tenure(request->holder, segment))
        return fail_not_held(request);
    if (!request->tenure && !(request->tenure = tenure_pin(request->holder, segment, HLOCK_FOREVER)))
        return false;
    if (!occupy(request))
        return false;
    if (request->action != ACTION_ACQUIRE && !claim_is_held(request->claim, request->tenure))
        return fail_not_held(request);
    return request->action > ACTION_CONVERT ||
           (list_paths(request) && holds_reserve(&request->tenure->holds, request->claim->count));
}

bool request_reach_server(struct request *request, int64_t timeout_ns)
{
    struct segment *segment = request->claim->segment;
    if (!segment->remote || request->tenure || request->action != ACTION_ACQUIRE)
        return true;
    request->tenure = tenure_pin(request->holder, segment, timeout_ns);
    if (request->tenure || !error_clear_timeout())
        return request->tenure;
    request->stage = STAGE_ANSWERED;
    request->result = timeout_ns == HLOCK_NO_WAIT ? -EBUSY : -ETIMEDOUT;
    request->sentence = error_sentence();
    return request->sentence;
}

/* An idle owner may have been lost, or its segment replaced, which is no loss to a holder that has nothing yet. */
static bool deserves_new_owner(const struct request *request, bool waited)
{
    const struct tenure *tenure = request->tenure;
    return request->action == ACTION_ACQUIRE && !request->renewed && !tenure->holds.count && tenure->pins == 1 &&
           (request->result == -ENOLINK || (request->result == -EIDRM && !waited));
}

void request_renew(struct request *request, bool waited)
{
    if (request->stage != STAGE_ANSWERED || !deserves_new_owner(request, waited))
        return;
    request->renewed = true;
    leave_tenure(request);
}

bool request_make(struct request *request, int64_t timeout_ns, hlock_poller *poller)
{
    for (;;) {
        if (!request_prepare(request))
            return false;
        if (request->cancelled && request->action != ACTION_RELEASE)
            return PyErr_Format(PyExc_RuntimeError, "the request was cancelled");
        int result = call(request, timeout_ns, poller);
        if (result == -EINPROGRESS) {
            request->stage = STAGE_QUEUED;
            return true;
        }
        request_answer(request, result);
        if (result < 0)
            request_renew(request, timeout_ns && !poller);
        if (request->stage == STAGE_ANSWERED)
            return true;
    }
}

PyObject *request_outcome(struct request *request)
{
    if (request->result < 0)
        return request->sentence ? error_raise_saying(request->result, request->sentence) : PyErr_NoMemory();
    if (request->action != ACTION_ACQUIRE)
        return none_if(true);
    if (!request->claim->is_semaphore)
        return Py_NewRef(&request->claim->base);
    if (!request->permit) {
        if (!claim_is_held(request->claim, request->tenure))
            return none_if(fail_not_held(request));
        request->stage = STAGE_CALLING;
        request->permit = permit_new(request->claim, request->tenure);
        request->stage = STAGE_ANSWERED;
    }
    return Py_XNewRef(request->permit);
}

bool request_check(struct request *request, int result)
{
    if (result >= 0)
        return true;
    error_raise(result);
    heed(request->tenure, result);
    return false;
}
