#include "current.h"

#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>

#include "holder.h"
#include "module.h"

#define THREAD_KEY "hlock.thread"

/* From 3.14, the dictionary of running tasks has only those that are written in Python. */
enum { FIRST_VERSION_WITHOUT_TASK_DICT = 0x030E0000 };

struct thread {
    struct actor *actor;
    struct actor *last_task; /* saves a look-up */
    PyObject *storage;       /* a dict, which unlike a threading.local is not per greenlet once patched */
    uint64_t serial;
    PyObject *loop_record, *loop; /* asyncio's record of the running loop when it was last asked, and its answer */
};

static _Thread_local struct thread *this_thread;
static pthread_key_t foreign_thread_key;

/* Libraries take long to import, so each is left alone until the program has imported it. */
static PyObject *modules;
static bool has_other_schedulers;
static struct {
    PyObject *asyncio, *trio, *greenlet, *gevent, *eventlet, *loop_record;
} names;

static struct {
    PyObject *get_running_loop, *current_task;
    PyObject *running_tasks; /* by loop; or NULL */
    bool has_all_tasks;
} asyncio;

/* ---- asyncio, which is worth doing without Python code ---- */

/* It finds nothing until asyncio has been imported in full. No task can be running before that. */
static void find_asyncio(void)
{
    PyObject *module = asyncio.get_running_loop ? NULL : PyDict_GetItemWithError(modules, names.asyncio);
    if (!module)
        return;
    PyObject *tasks = PyObject_GetAttrString(module, "tasks");
    asyncio.current_task = tasks ? PyObject_GetAttrString(module, "current_task") : NULL;
    asyncio.get_running_loop = asyncio.current_task ? PyObject_GetAttrString(module, "_get_running_loop") : NULL;
    asyncio.running_tasks = asyncio.get_running_loop ? PyObject_GetAttrString(tasks, "_current_tasks") : NULL;
    if (asyncio.running_tasks && !PyDict_CheckExact(asyncio.running_tasks))
        Py_CLEAR(asyncio.running_tasks);
    PyObject *version = PySys_GetObject("hexversion");
    asyncio.has_all_tasks =
        asyncio.running_tasks && version && PyLong_AsLong(version) < FIRST_VERSION_WITHOUT_TASK_DICT;
    Py_XDECREF(tasks);
    PyErr_Clear();
}

/*
 * Before 3.12, asking asyncio costs a system call. But it keeps a record in the thread's state, which it replaces
 * whenever a loop starts or stops, so its answer is good while that is the same. With no record it is asked.
 */
static PyObject *running_loop(struct thread *thread)
{
    PyObject *record = PyDict_GetItemWithError(PyThreadState_GetDict(), names.loop_record);
    if (record && record == thread->loop_record)
        return Py_NewRef(thread->loop);
    PyObject *loop = PyObject_CallNoArgs(asyncio.get_running_loop);
    if (loop && record) {
        PyObject *old_record = thread->loop_record, *old_loop = thread->loop;
        thread->loop_record = Py_NewRef(record);
        thread->loop = Py_NewRef(loop);
        Py_XDECREF(old_record);
        Py_XDECREF(old_loop);
    }
    return loop;
}

static bool asyncio_task_may_be_running(void)
{
    return asyncio.get_running_loop && !(asyncio.has_all_tasks && PyDict_Size(asyncio.running_tasks) == 0);
}

/* None if there is none. */
static PyObject *running_asyncio_task(struct thread *thread)
{
    if (!asyncio_task_may_be_running())
        return Py_NewRef(Py_None);
    PyObject *loop = running_loop(thread);
    if (!loop || loop == Py_None)
        return loop;
    PyObject *task = asyncio.running_tasks ? Py_XNewRef(PyDict_GetItem(asyncio.running_tasks, loop)) : NULL;
    if (!task)
        task = PyObject_CallFunctionObjArgs(asyncio.current_task, loop, NULL);
    Py_DECREF(loop);
    return task;
}

/* ---- Any task or greenlet ---- */

static void look_for_schedulers(void)
{
    find_asyncio();
    has_other_schedulers = has_other_schedulers || PyDict_Contains(modules, names.trio) ||
                           (PyDict_Contains(modules, names.greenlet) &&
                            (PyDict_Contains(modules, names.gevent) || PyDict_Contains(modules, names.eventlet)));
}

static PyObject *running_task(struct thread *thread)
{
    static struct callee running = {"hlock._tasks", "running", NULL};
    PyObject *task = running_asyncio_task(thread);
    if (!task || !has_other_schedulers)
        return task;
    PyObject *innermost = call_package(&running, task, NULL);
    Py_DECREF(task);
    return innermost;
}

static struct actor *actor_of_task(struct thread *thread, PyObject *task)
{
    static struct callee actor_of = {"hlock._tasks", "actor_of", NULL};
    if (thread->last_task && thread->last_task->task == task)
        return thread->last_task;
    struct actor *actor = (struct actor *)call_package(&actor_of, task, NULL);
    Py_XDECREF((PyObject *)thread->last_task);
    return thread->last_task = actor;
}

/* ---- Threads ---- */

struct work {
    void (*run)(void *context);
    void *context;
};

static void *run_with_gil(void *argument)
{
    struct work work = *(struct work *)argument;
    free(argument);
    if (Py_IsInitialized()) {
        PyGILState_STATE state = PyGILState_Ensure();
        work.run(work.context);
        PyGILState_Release(state);
    }
    return NULL;
}

bool start_thread(void (*run)(void *context), void *context)
{
    struct work *work = malloc(sizeof *work);
    if (!work)
        return false;
    *work = (struct work){run, context};
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, run_with_gil, work) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        pthread_detach(thread);
    else
        free(work);
    return started;
}

static void end_thread(void *context)
{
    struct thread *thread = context;
    actor_end(thread->actor);
    Py_DECREF(&thread->actor->base);
    Py_XDECREF((PyObject *)thread->last_task);
    Py_XDECREF(thread->storage);
    Py_XDECREF(thread->loop_record);
    Py_XDECREF(thread->loop);
    free(thread);
}

/*
 * Python clears a thread's state before join() returns. It clears another thread's only after a fork, when its
 * locks are the parent's, or at exit, when a daemon thread may still be writing: those go with the process.
 */
static void on_thread_end(PyObject *capsule)
{
    static struct callee bury = {"hlock._tasks", "bury", NULL};
    struct thread *thread = PyCapsule_GetPointer(capsule, THREAD_KEY);
    if (thread != this_thread)
        return;
    struct raised raised = raised_save();
    if (Py_IsInitialized() && thread->last_task)
        discard(call_package(&bury, NULL, NULL));
    this_thread = NULL;
    end_thread(thread);
    raised_restore(raised);
}

/* Whoever joins the thread may hold the GIL, so it is another that waits for that. */
static void on_foreign_thread_end(void *thread)
{
    this_thread = NULL;
    start_thread(end_thread, thread);
}

/* A thread that Python did not start may get a new state for each call into Python, and outlives them all. */
static bool watch_thread(struct thread *thread)
{
    static struct callee is_known = {"hlock._tasks", "is_python_thread", NULL};
    PyObject *ident = PyLong_FromUnsignedLong(PyThread_get_thread_ident());
    PyObject *known = ident ? call_package(&is_known, ident, NULL) : NULL;
    Py_XDECREF(ident);
    bool is_foreign = known == Py_False && syscall(SYS_gettid) != getpid();
    if (!discard(known))
        return false;
    if (is_foreign)
        return pthread_setspecific(foreign_thread_key, thread) == 0 || PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(thread, THREAD_KEY, on_thread_end);
    bool watched = capsule && PyDict_SetItemString(PyThreadState_GetDict(), THREAD_KEY, capsule) == 0;
    Py_XDECREF(capsule);
    return watched;
}

static struct thread *meet_thread(void)
{
    static uint64_t serial;
    struct thread *thread = calloc(1, sizeof *thread);
    if (!thread) {
        PyErr_NoMemory();
        return NULL;
    }
    thread->serial = ++serial;
    thread->actor = actor_new();
    thread->storage = thread->actor ? PyDict_New() : NULL;
    if (thread->storage && watch_thread(thread))
        return this_thread = thread;
    Py_XDECREF((PyObject *)thread->actor);
    Py_XDECREF(thread->storage);
    free(thread);
    return NULL;
}

static struct thread *current_thread(void)
{
    return this_thread ? this_thread : meet_thread();
}

static struct actor *outermost_actor(struct thread *thread)
{
    PyObject *task = running_task(thread);
    struct actor *actor = !task ? NULL : task == Py_None ? thread->actor : actor_of_task(thread, task);
    Py_XDECREF(task);
    return actor;
}

struct actor *current_actor(void)
{
    look_for_schedulers();
    return current_actor_again();
}

struct actor *current_actor_probably(void)
{
    static Py_ssize_t module_count;
    Py_ssize_t count_before = module_count;
    module_count = PyDict_Size(modules);
    return module_count == count_before ? current_actor_again() : current_actor();
}

struct actor *current_actor_again(void)
{
    struct thread *thread = current_thread();
    if (!thread)
        return NULL;
    bool is_plain = !has_other_schedulers && !asyncio_task_may_be_running();
    struct actor *actor = is_plain ? thread->actor : outermost_actor(thread);
    while (actor && actor->inner)
        actor = actor->inner;
    if (actor)
        actor->thread = thread->serial;
    return actor;
}

/* ---- What Python sees ---- */

static PyObject *current(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    return Py_XNewRef((PyObject *)current_actor());
}

static PyObject *current_task(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    struct thread *thread = current_thread();
    look_for_schedulers();
    return thread ? running_task(thread) : NULL;
}

static PyObject *thread_storage(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    const struct thread *thread = current_thread();
    return thread ? Py_NewRef(thread->storage) : NULL;
}

static PyObject *is_main_thread(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    return PyBool_FromLong(syscall(SYS_gettid) == getpid());
}

/* The addresses of this thread's tasks that hold something, or if `waiting_too` wait. */
static PyObject *busy_tasks(PyObject *Py_UNUSED(module), PyObject *waiting_too)
{
    PyObject *list = PyList_New(0);
    for (const struct holder *holder = all_holders; list && this_thread && holder; holder = holder->next) {
        const struct actor *actor = holder->actor;
        if (!actor->task || actor->thread != this_thread->serial || (holder->operation && waiting_too != Py_True))
            continue;
        PyObject *address = PyLong_FromVoidPtr(actor->task);
        if (!address || PyList_Append(list, address) < 0)
            Py_CLEAR(list);
        Py_XDECREF(address);
    }
    return list;
}

static void call_and_drop(void *function)
{
    if (!discard(PyObject_CallNoArgs(function)))
        PyErr_WriteUnraisable(function);
    Py_DECREF((PyObject *)function);
}

/* A real thread, even where gevent or eventlet has patched those of Python. */
static PyObject *call_on_thread(PyObject *Py_UNUSED(module), PyObject *function)
{
    if (start_thread(call_and_drop, Py_NewRef(function)))
        return none_if(true);
    Py_DECREF(function);
    return PyErr_Format(PyExc_RuntimeError, "can't start new thread");
}

static bool prepare(void)
{
    if (pthread_key_create(&foreign_thread_key, on_foreign_thread_end) != 0)
        return PyErr_NoMemory();
    bool named = (names.asyncio = PyUnicode_InternFromString("asyncio")) &&
                 (names.trio = PyUnicode_InternFromString("trio")) &&
                 (names.greenlet = PyUnicode_InternFromString("greenlet")) &&
                 (names.gevent = PyUnicode_InternFromString("gevent")) &&
                 (names.eventlet = PyUnicode_InternFromString("eventlet")) &&
                 (names.loop_record = PyUnicode_InternFromString("__asyncio_running_event_loop__"));
    return named && (modules = Py_NewRef(PyImport_GetModuleDict()));
}

bool current_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("current", current, METH_NOARGS, NULL),
        METHOD("current_task", current_task, METH_NOARGS, NULL),
        METHOD("thread_storage", thread_storage, METH_NOARGS, NULL),
        METHOD("is_main_thread", is_main_thread, METH_NOARGS, NULL),
        METHOD("busy_tasks", busy_tasks, METH_O, NULL),
        METHOD("call_on_thread", call_on_thread, METH_O, NULL),
        {0},
    };
    return (modules || prepare()) && PyModule_AddFunctions(module, functions) == 0;
}
