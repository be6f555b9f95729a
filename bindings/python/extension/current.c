#include "current.h"

#include <sys/syscall.h>

#define THREAD_KEY "hlock.thread"

/* From 3.14 the running tasks are no longer in a dictionary. */
enum { FIRST_VERSION_WITHOUT_TASK_DICT = 0x030E0000 };

struct thread {
    struct holder *holder;
    struct holder *last_task; /* saves a look-up */
    const void *last_loop;    /* of the last task that was new here */
    PyObject *slot;
    uint64_t serial;
    struct {
        PyObject *record, *loop;
        unsigned fork_count;
    } known; /* what asyncio last said was running, and the record that it had then */
};

static _Thread_local struct thread *this_thread;

static PyTypeObject *holder_type;
static PyObject *task_holders; /* by the task's address */

/* asyncio takes long to import, so it is left alone until the program has imported it. */
static struct {
    PyObject *modules, *name, *record_key;
    PyObject *get_running_loop, *current_task;
    PyObject *running_tasks; /* by loop; or NULL */
} asyncio;

/* ---- Tasks ---- */

static PyObject *find_running_tasks(PyObject *module)
{
    PyObject *version = PySys_GetObject("hexversion");
    if (!version || PyLong_AsLong(version) >= FIRST_VERSION_WITHOUT_TASK_DICT)
        return NULL;
    PyObject *tasks = PyObject_GetAttrString(module, "tasks");
    PyObject *running = tasks ? PyObject_GetAttrString(tasks, "_current_tasks") : NULL;
    Py_XDECREF(tasks);
    if (running && !PyDict_CheckExact(running))
        Py_CLEAR(running);
    return running;
}

/* False, with no exception, until it has been imported in full. No task can be running before that. */
static bool find_asyncio(void)
{
    PyObject *module = PyDict_GetItem(asyncio.modules, asyncio.name);
    if (!module)
        return false;
    asyncio.current_task = PyObject_GetAttrString(module, "current_task");
    if (asyncio.current_task)
        asyncio.get_running_loop = PyObject_GetAttrString(module, "_get_running_loop");
    if (asyncio.get_running_loop)
        asyncio.running_tasks = find_running_tasks(module);
    PyErr_Clear();
    return asyncio.get_running_loop;
}

/*
 * Before 3.12, asking asyncio costs a system call. But it keeps a record in the thread's state, which it replaces
 * whenever a loop starts or stops, so its answer is good while that is the same. With no record it is asked.
 */
PyObject *current_loop(void)
{
    if (!asyncio.get_running_loop && !find_asyncio())
        return Py_NewRef(Py_None);
    struct thread *thread = this_thread;
    PyObject *record = thread ? PyDict_GetItem(PyThreadState_GetDict(), asyncio.record_key) : NULL;
    if (record && record == thread->known.record && thread->known.fork_count == fork_count)
        return Py_NewRef(thread->known.loop);
    PyObject *loop = PyObject_CallNoArgs(asyncio.get_running_loop);
    if (loop && record) {
        PyObject *old_record = thread->known.record, *old_loop = thread->known.loop;
        thread->known.record = Py_NewRef(record);
        thread->known.loop = Py_NewRef(loop);
        thread->known.fork_count = fork_count;
        Py_XDECREF(old_record);
        Py_XDECREF(old_loop);
    }
    return loop;
}

static bool task_may_be_running(void)
{
    if (!asyncio.get_running_loop && !find_asyncio())
        return false;
    return !asyncio.running_tasks || PyDict_Size(asyncio.running_tasks) > 0;
}

/* None if there is none. */
static PyObject *running_task(void)
{
    PyObject *loop = current_loop();
    if (!loop || loop == Py_None)
        return loop;
    PyObject *task = asyncio.running_tasks ? Py_XNewRef(PyDict_GetItem(asyncio.running_tasks, loop)) : NULL;
    if (!task)
        task = PyObject_CallFunctionObjArgs(asyncio.current_task, loop, NULL);
    Py_DECREF(loop);
    return task;
}

static bool end_task(struct holder *holder)
{
    if (holder->ended)
        return true;
    PyObject *address = PyLong_FromVoidPtr(holder->task);
    Py_INCREF(&holder->base);
    bool removed = address && PyDict_DelItem(task_holders, address) == 0;
    Py_XDECREF(address);
    if (removed)
        holder_end(holder);
    Py_DECREF(&holder->base);
    return removed;
}

/* Called when the task is done, or is collected with nothing held. */
static PyObject *on_task_end(PyObject *self, PyObject *Py_UNUSED(task))
{
    return none_if(end_task((struct holder *)self));
}

static bool watch_task(struct holder *holder, PyObject *task, PyObject *address)
{
    static PyMethodDef definition = METHOD("on_task_end", on_task_end, METH_O, NULL);
    PyObject *callback = PyCFunction_NewEx(&definition, &holder->base, NULL);
    holder->task = task;
    bool watched = callback && discard(PyObject_CallMethod(task, "add_done_callback", "O", callback)) &&
                   (holder->watch = PyWeakref_NewRef(task, callback)) &&
                   PyDict_SetItem(task_holders, address, &holder->base) == 0;
    Py_XDECREF(callback);
    if (!watched)
        holder_end(holder);
    return watched;
}

static bool has_tenures(const struct holder *holder)
{
    while (holder && !holder->tenures)
        holder = holder->inner;
    return holder;
}

/* The holders of the thread's tasks that hold something or wait. A copy, so that Python may run meanwhile. */
static PyObject *busy_tasks(const struct thread *thread)
{
    PyObject *list = PyList_New(0);
    PyObject *value;
    for (Py_ssize_t at = 0; list && PyDict_Next(task_holders, &at, NULL, &value);) {
        const struct holder *holder = (struct holder *)value;
        if (holder->thread == thread->serial && has_tenures(holder) && PyList_Append(list, value) < 0)
            Py_CLEAR(list);
    }
    return list;
}

/*
 * The task of a closed loop is kept for ever. Collecting it would run its __exit__ methods as whoever happened to
 * be running, who might by then hold the same lock.
 */
static int will_never_run(PyObject *task)
{
    int done = truth_of(PyObject_CallMethod(task, "done", NULL));
    if (done)
        return done;
    PyObject *loop = PyObject_CallMethod(task, "get_loop", NULL);
    int closed = loop ? truth_of(PyObject_CallMethod(loop, "is_closed", NULL)) : -1;
    Py_XDECREF(loop);
    if (closed > 0)
        Py_INCREF(task);
    return closed;
}

static int bury_tasks(const struct thread *thread)
{
    if (PyDict_Size(task_holders) == 0)
        return 0;
    PyObject *holders = busy_tasks(thread);
    int buried = holders ? 0 : -1;
    for (Py_ssize_t i = 0; buried >= 0 && i < PyList_Size(holders); i++) {
        struct holder *holder = (struct holder *)PyList_GetItem(holders, i);
        PyObject *task = Py_XNewRef(holder->task);
        int over = task ? will_never_run(task) : 0;
        buried = over < 0 || (over && !end_task(holder)) ? -1 : buried + over;
        Py_XDECREF(task);
    }
    Py_XDECREF(holders);
    return buried;
}

int current_bury_tasks(void)
{
    return this_thread ? bury_tasks(this_thread) : 0;
}

/* The thread's last loop may have been closed on a task that holds what this one will wait for. */
static struct holder *meet_task(struct thread *thread, PyObject *task, PyObject *address)
{
    PyObject *loop = current_loop();
    if (!loop)
        return NULL;
    bool is_new = loop != thread->last_loop;
    thread->last_loop = loop;
    Py_DECREF(loop);
    struct holder *holder = !is_new || bury_tasks(thread) >= 0 ? holder_new(holder_type) : NULL;
    if (holder && !watch_task(holder, task, address))
        Py_CLEAR(holder);
    return holder;
}

static struct holder *holder_of_task(struct thread *thread, PyObject *task)
{
    if (thread->last_task && thread->last_task->task == task)
        return thread->last_task;
    PyObject *address = PyLong_FromVoidPtr(task);
    if (!address)
        return NULL;
    struct holder *holder = (struct holder *)Py_XNewRef(PyDict_GetItem(task_holders, address));
    if (!holder)
        holder = meet_task(thread, task, address);
    Py_DECREF(address);
    Py_XDECREF((PyObject *)thread->last_task);
    return thread->last_task = holder;
}

/* ---- Threads ---- */

/*
 * Python clears a thread's state before join() returns. It clears another thread's only after a fork, when its
 * locks are the parent's, or at exit, when a daemon thread may still be writing: those go with the process.
 */
static void on_thread_end(PyObject *capsule)
{
    struct thread *thread = PyCapsule_GetPointer(capsule, THREAD_KEY);
    if (thread != this_thread)
        return;
    struct raised raised = raised_save();
    if (Py_IsInitialized())
        bury_tasks(thread);
    this_thread = NULL;
    holder_end(thread->holder);
    Py_DECREF(&thread->holder->base);
    Py_XDECREF((PyObject *)thread->last_task);
    Py_XDECREF(thread->slot);
    Py_XDECREF(thread->known.record);
    Py_XDECREF(thread->known.loop);
    free(thread);
    raised_restore(raised);
}

static struct thread *meet_thread(void)
{
    static uint64_t serial;
    PyObject *state = PyThreadState_GetDict();
    struct thread *thread = state ? calloc(1, sizeof *thread) : NULL;
    if (!thread) {
        PyErr_NoMemory();
        return NULL;
    }
    thread->serial = ++serial;
    thread->holder = holder_new(holder_type);
    PyObject *capsule = thread->holder ? PyCapsule_New(thread, THREAD_KEY, on_thread_end) : NULL;
    if (!capsule) {
        Py_XDECREF((PyObject *)thread->holder);
        free(thread);
        return NULL;
    }
    this_thread = thread;
    PyDict_SetItemString(state, THREAD_KEY, capsule);
    Py_DECREF(capsule);
    return this_thread;
}

struct holder *current_holder(void)
{
    struct thread *thread = this_thread;
    if (!thread && !(thread = meet_thread()))
        return NULL;
    struct holder *holder = thread->holder;
    if (task_may_be_running()) {
        PyObject *task = running_task();
        if (task != Py_None)
            holder = task ? holder_of_task(thread, task) : NULL;
        Py_XDECREF(task);
        if (!holder)
            return NULL;
    }
    holder->thread = thread->serial;
    while (holder->inner)
        holder = holder->inner;
    return holder;
}

bool current_thread_is_main(void)
{
    return syscall(SYS_gettid) == getpid();
}

PyObject **current_thread_slot(void)
{
    return &this_thread->slot;
}

/* ---- The other holders on this thread ---- */

/* The thread's own, and those of its busy tasks. Each may have inner scopes. */
static PyObject *holders_here(void)
{
    PyObject *holders = busy_tasks(this_thread);
    if (holders && PyList_Append(holders, &this_thread->holder->base) < 0)
        Py_CLEAR(holders);
    return holders;
}

static bool append_labels(PyObject *labels, const struct holder *holder, const struct tenure *own)
{
    for (; holder; holder = holder->inner) {
        const struct tenure *tenure = holder_tenure(holder, own->segment);
        if (!tenure || tenure == own)
            continue;
        PyObject *label = PyUnicode_DecodeFSDefault(tenure->owner->label);
        bool appended = label && PyList_Append(labels, label) == 0;
        Py_XDECREF(label);
        if (!appended)
            return false;
    }
    return true;
}

PyObject *current_neighbours(const struct tenure *tenure)
{
    PyObject *holders = holders_here();
    PyObject *labels = holders ? PyList_New(0) : NULL;
    for (Py_ssize_t i = 0; labels && i < PyList_Size(holders); i++) {
        if (!append_labels(labels, (struct holder *)PyList_GetItem(holders, i), tenure))
            Py_CLEAR(labels);
    }
    Py_XDECREF(holders);
    return labels;
}

static bool drop_inherited(const struct holder *holder, const struct segment *segment, struct key key, size_t count)
{
    for (; holder; holder = holder->inner) {
        for (struct tenure *tenure = holder->tenures; tenure; tenure = tenure->next) {
            struct hold *hold = holds_find(&tenure->holds, key);
            if (hold && hold->count >= count && tenure->segment == segment && tenure_is_inherited(tenure)) {
                holds_drop(&tenure->holds, hold, count);
                return true;
            }
        }
    }
    return false;
}

bool current_drop_inherited(const struct segment *segment, struct key key, size_t count)
{
    bool dropped = drop_inherited(this_thread->holder, segment, key, count);
    PyObject *value;
    for (Py_ssize_t at = 0; !dropped && PyDict_Next(task_holders, &at, NULL, &value);) {
        const struct holder *holder = (struct holder *)value;
        dropped = holder->thread == this_thread->serial && drop_inherited(holder, segment, key, count);
    }
    return dropped;
}

/* ---- Child scopes ---- */

static PyObject *current(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    return Py_XNewRef((PyObject *)current_holder());
}

static PyObject *scope_new(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *child = holder_new(holder_type);
    if (child)
        child->parent = (struct holder *)Py_NewRef(self);
    return (PyObject *)child;
}

static PyObject *scope_enter(PyObject *self, PyObject *Py_UNUSED(nothing))
{
    struct holder *scope = (struct holder *)self;
    struct holder *outer = current_holder();
    if (!outer)
        return NULL;
    scope->outer = (struct holder *)Py_NewRef(&outer->base);
    scope->task = outer->task;
    outer->inner = (struct holder *)Py_NewRef(self);
    return none_if(true);
}

static PyObject *scope_exit(PyObject *self, PyObject *Py_UNUSED(arguments))
{
    struct holder *scope = (struct holder *)self;
    struct holder *outer = scope->outer;
    if (!outer)
        return none_if(true);
    struct holder *inner = scope->inner;
    if (inner) {
        inner->outer = outer;
        Py_DECREF(self);
    }
    outer->inner = inner;
    scope->inner = scope->outer = NULL;
    holder_end(scope);
    if (!inner)
        Py_DECREF(&outer->base);
    Py_DECREF(self);
    return none_if(true);
}

bool current_add(PyObject *module)
{
    static PyMethodDef functions[] = {METHOD("current", current, METH_NOARGS, NULL), {0}};
    static PyMethodDef methods[] = {
        METHOD("child", scope_new, METH_NOARGS, NULL),
        METHOD("__enter__", scope_enter, METH_NOARGS, NULL),
        METHOD("__exit__", scope_exit, METH_VARARGS, NULL),
        {0},
    };
    static PyType_Slot slots[] = {SLOT(Py_tp_dealloc, holder_dealloc), {Py_tp_methods, methods}, {0}};
    static PyType_Spec spec = {"hlock._hlock.Holder", sizeof(struct holder), 0, INTERNAL_TYPE, slots};
    if (!task_holders) {
        asyncio.modules = Py_NewRef(PyImport_GetModuleDict());
        asyncio.name = PyUnicode_InternFromString("asyncio");
        asyncio.record_key = asyncio.name ? PyUnicode_InternFromString("__asyncio_running_event_loop__") : NULL;
        task_holders = asyncio.record_key ? PyDict_New() : NULL;
    }
    return task_holders && type_add(module, &spec, NULL, &holder_type) &&
           PyModule_AddFunctions(module, functions) == 0;
}
