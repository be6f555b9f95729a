#include "lock.h"

#include "awaiting.h"
#include "blocking.h"
#include "current.h"
#include "errors.h"
#include "names.h"
#include "protocol.h"

static PyTypeObject *lock_type;

static struct claim *as_claim(PyObject *self)
{
    return (struct claim *)self;
}

static struct hold *hold_at(const struct claim *claim, const struct tenure *tenure, size_t index)
{
    return holds_find(&tenure->holds, claim->items[index].key);
}

/* ---- Making one ---- */

static int by_path(const void *one, const void *other)
{
    return strcmp(((const struct item *)one)->text, ((const struct item *)other)->text);
}

static void merge_repeats(struct claim *claim)
{
    qsort(claim->items, claim->count, sizeof *claim->items, by_path);
    struct item *last = claim->items;
    for (struct item *item = last + 1; item < claim->items + claim->count; item++) {
        if (by_path(last, item) != 0) {
            *++last = *item;
        } else {
            last->mode = mode_union(last->mode, item->mode);
            Py_DECREF(item->key.bytes);
        }
    }
    claim->count = (size_t)(last - claim->items) + 1;
}

static bool add_pair(struct claim *claim, PyObject *pair)
{
    PyObject *path, *name;
    hlock_mode mode = HLOCK_W;
    return PyArg_ParseTuple(pair, "OO", &path, &name) && mode_parse(name, &mode) &&
           claim_add(claim, path_parse(path), mode);
}

static PyObject *lock_new(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords))
{
    PyObject *pairs, *timeout, *segment;
    if (!PyArg_ParseTuple(arguments, "O!OO", &PyTuple_Type, &pairs, &timeout, &segment))
        return NULL;
    Py_ssize_t count = PyTuple_Size(pairs);
    if (count == 0)
        return PyErr_Format(PyExc_ValueError, "a lock needs at least one path");
    struct claim *claim = claim_new(type, (size_t)count, timeout, segment);
    for (Py_ssize_t i = 0; claim && i < count; i++) {
        if (!add_pair(claim, PyTuple_GetItem(pairs, i)))
            Py_CLEAR(claim);
    }
    if (claim)
        merge_repeats(claim);
    return (PyObject *)claim;
}

static PyObject *get_paths(PyObject *self, void *Py_UNUSED(closure))
{
    const struct claim *claim = as_claim(self);
    PyObject *paths = PyDict_New();
    for (size_t i = 0; paths && i < claim->count; i++) {
        PyObject *mode = PyUnicode_FromString(hlock_mode_name(claim->items[i].mode));
        if (!mode || PyDict_SetItem(paths, claim->items[i].key.bytes, mode) < 0)
            Py_CLEAR(paths);
        Py_XDECREF(mode);
    }
    return paths;
}

/* ---- Conversions ---- */

static bool parse_conversion(PyObject *self, PyObject *arguments, PyObject *keywords, hlock_mode *mode,
                             int64_t *timeout_ns)
{
    static char mode_name[] = "mode", timeout_name[] = "timeout";
    static char *names[] = {mode_name, timeout_name, NULL};
    PyObject *name, *timeout = Py_None;
    *timeout_ns = as_claim(self)->timeout_ns;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O|O:convert", names, &name, &timeout))
        return false;
    if (as_claim(self)->count > 1)
        return PyErr_Format(PyExc_ValueError, "cannot convert several paths at once: use a Lock of one of them");
    return mode_parse(name, mode) && (timeout == Py_None || timeout_parse(timeout, timeout_ns));
}

static PyObject *convert(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    hlock_mode mode;
    int64_t timeout_ns;
    struct request request;
    if (!parse_conversion(self, arguments, keywords, &mode, &timeout_ns) ||
        !protocol_begin(&request, self, ACTION_CONVERT))
        return NULL;
    request.modes = &mode;
    return blocking_finish(&request, timeout_ns);
}

static PyObject *convert_async(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    hlock_mode mode = HLOCK_W;
    int64_t timeout_ns;
    struct holder *holder =
        parse_conversion(self, arguments, keywords, &mode, &timeout_ns) ? current_holder() : NULL;
    return holder ? awaiting_new(as_claim(self), holder, ACTION_CONVERT, mode, timeout_ns) : NULL;
}

/* ---- Marks, fences and status ---- */

static PyObject *get_abandoned(PyObject *self, void *Py_UNUSED(closure))
{
    struct tenure *tenure;
    if (!protocol_tenure(self, &tenure))
        return NULL;
    bool abandoned = false;
    for (size_t i = 0; tenure && i < as_claim(self)->count; i++) {
        const struct hold *hold = hold_at(as_claim(self), tenure, i);
        abandoned |= hold && hold->abandoned;
    }
    return PyBool_FromLong(abandoned);
}

/* Has `use` make calls on the running holder's owner, which must hold the lock. */
static bool use_owner(PyObject *self, int (*use)(const struct request *request, void *context), void *context)
{
    struct request request;
    if (!protocol_begin(&request, self, ACTION_OTHER))
        return false;
    bool succeeded = request_prepare(&request);
    if (succeeded) {
        request.stage = STAGE_CALLING;
        succeeded = request_check(&request, use(&request, context));
    }
    request_close(&request, true);
    return succeeded;
}

/* A mark above the repaired path may remain, so the library is asked. R adds nothing to a hold that was told. */
static void review_mark(const struct tenure *tenure, struct hold *hold)
{
    const char *path = PyBytes_AsString(hold->key.bytes);
    PyThreadState *state = release_gil_if(tenure->attachment->remote);
    int result = hlock_lock(tenure->owner->handle, path, HLOCK_R, HLOCK_NO_WAIT);
    if (result >= 0)
        hlock_unlock(tenure->owner->handle, path);
    regain_gil(state);
    hold->abandoned = result != HLOCK_OK;
}

static void review_marks(const struct tenure *tenure)
{
    for (size_t i = 0; i < tenure->holds.bucket_count; i++) {
        for (struct hold *hold = tenure->holds.buckets[i]; hold; hold = hold->next) {
            if (hold->abandoned && hold->mode >= HLOCK_R)
                review_mark(tenure, hold);
        }
    }
}

static int repair(const struct request *request, void *repaired)
{
    const struct tenure *tenure = request->tenure;
    for (size_t i = 0; i < request->claim->count; i++) {
        PyThreadState *state = release_gil_if(tenure->attachment->remote);
        int result = hlock_repaired(tenure->owner->handle, request->claim->items[i].text);
        regain_gil(state);
        if (result < 0 && result != -EPERM)
            return result;
        *(bool *)repaired |= result == 0;
    }
    review_marks(tenure);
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

static int take_token(const struct request *request, void *token)
{
    PyThreadState *state = release_gil_if(request->tenure->attachment->remote);
    int result = hlock_fence(request->tenure->owner->handle, token);
    regain_gil(state);
    return result;
}

static PyObject *fence(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    uint64_t token = 0;
    return use_owner(self, take_token, &token) ? PyLong_FromUnsignedLongLong(token) : NULL;
}

static int status(const struct claim *claim, const struct attachment *attachment)
{
    int result = 0;
    PyThreadState *state = release_gil_if(attachment->remote);
    for (size_t i = 0; result >= 0 && i < claim->count; i++)
        result = hlock_status(attachment->handle, claim->items[i].text, HLOCK_W, NULL);
    regain_gil(state);
    return result;
}

static PyObject *locked(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct segment *segment = claim_segment(as_claim(self));
    struct attachment *attachment = segment ? segment_attach(segment) : NULL;
    if (!attachment)
        return NULL;
    int result = status(as_claim(self), attachment);
    PyObject *answer = result >= 0 || result == -EBUSY ? PyBool_FromLong(result == -EBUSY) : error_raise(result);
    segment_heed(segment, attachment, result);
    attachment_release(attachment);
    return answer;
}

/* ---- What threading.Condition uses ---- */

static PyObject *is_owned(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    return PyObject_GetAttrString(self, "held");
}

/* How many times the whole lock is held. */
static size_t depth_of(const struct claim *claim, const struct tenure *tenure)
{
    size_t depth = claim_is_held(claim, tenure) ? SIZE_MAX : 0;
    for (size_t i = 0; depth && i < claim->count; i++) {
        size_t count = hold_at(claim, tenure, i)->count;
        depth = count < depth ? count : depth;
    }
    return depth;
}

static PyObject *recursion_count(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct tenure *tenure;
    return protocol_tenure(self, &tenure) ? PyLong_FromSize_t(depth_of(as_claim(self), tenure)) : NULL;
}

/* The state is the depth, and a byte for the mode in which each path is held. */
static PyObject *release_save(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    const struct claim *claim = as_claim(self);
    PyObject *modes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)claim->count);
    struct tenure *tenure;
    if (!modes || !protocol_tenure(self, &tenure)) {
        Py_XDECREF(modes);
        return NULL;
    }
    size_t depth = depth_of(claim, tenure);
    for (size_t i = 0; depth && i < claim->count; i++)
        PyBytes_AsString(modes)[i] = (char)hold_at(claim, tenure, i)->mode;
    PyObject *state = Py_BuildValue("nN", (Py_ssize_t)depth, modes);
    for (size_t i = 0; state && (i < depth || i == 0); i++) {
        if (!discard(protocol_release(self, NULL)))
            Py_CLEAR(state);
    }
    return state;
}

static bool acquire_in(PyObject *self, const hlock_mode *modes)
{
    struct request request;
    if (!protocol_begin(&request, self, ACTION_ACQUIRE))
        return false;
    request.modes = modes;
    return discard(blocking_finish(&request, HLOCK_FOREVER));
}

static PyObject *acquire_restore(PyObject *self, PyObject *arguments)
{
    Py_ssize_t depth, count;
    const char *saved;
    if (!PyArg_ParseTuple(arguments, "(ny#):_acquire_restore", &depth, &saved, &count))
        return NULL;
    if ((size_t)count != as_claim(self)->count)
        return PyErr_Format(PyExc_ValueError, "the state is that of another lock");
    hlock_mode *modes = PyMem_Calloc((size_t)count, sizeof *modes);
    if (!modes)
        return PyErr_NoMemory();
    for (Py_ssize_t i = 0; i < count; i++)
        modes[i] = (hlock_mode)saved[i];
    while (depth > 0 && acquire_in(self, modes))
        depth--;
    PyMem_Free(modes);
    return none_if(depth <= 0);
}

/* A child holds nothing of its parent's anyway. */
static PyObject *at_fork_reinit(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(nothing))
{
    return none_if(true);
}

bool lock_add(PyObject *module)
{
    static PyMethodDef methods[] = {
        METHOD("convert", convert, METH_VARARGS | METH_KEYWORDS,
               "convert($self, /, mode, timeout=None)\n--\n\n"
               "Change the mode of the held lock, with nobody getting in between. None is the lock's own timeout."),
        METHOD("convert_async", convert_async, METH_VARARGS | METH_KEYWORDS,
               "convert_async($self, /, mode, timeout=None)\n--\n\nconvert(), to be awaited."),
        METHOD("repaired", repaired, METH_NOARGS,
               "repaired($self, /)\n--\n\nClear the marks at and below each path that is held in W."),
        METHOD("fence", fence, METH_NOARGS,
               "fence($self, /)\n--\n\n"
               "Confirm that the lock is still held, and give a number greater than any the segment gave before."),
        METHOD("locked", locked, METH_NOARGS,
               "locked($self, /)\n--\n\nWhether anyone, in any process, holds a lock that covers or is within it."),
        METHOD("_is_owned", is_owned, METH_NOARGS, NULL),
        METHOD("_recursion_count", recursion_count, METH_NOARGS, NULL),
        METHOD("_release_save", release_save, METH_NOARGS, NULL),
        METHOD("_acquire_restore", acquire_restore, METH_VARARGS, NULL),
        METHOD("_at_fork_reinit", at_fork_reinit, METH_NOARGS, NULL),
        {0},
    };
    static PyGetSetDef attributes[] = {
        {"abandoned", get_abandoned, NULL, "Whether this thread or task was told that a writer died here.", NULL},
        {"_paths", get_paths, NULL, NULL, NULL},
        {0},
    };
    static PyType_Slot slots[] = {SLOT(Py_tp_new, lock_new),
                                  SLOT(Py_tp_dealloc, claim_dealloc),
                                  {Py_tp_methods, methods},
                                  {Py_tp_getset, attributes},
                                  {0}};
    static PyType_Spec spec = {"hlock._hlock.Lock", sizeof(struct claim), 0,
                               Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    return type_add(module, &spec, claim_type, &lock_type);
}
