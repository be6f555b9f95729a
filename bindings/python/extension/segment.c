#include "segment.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

#include "errors.h"
#include "tools/target/family.h"

enum { DISPOSAL_LOOK_NS = 500000 };

unsigned fork_count;

static PyTypeObject *segment_type;
static PyObject *segments; /* by name */

/* ---- Owners ---- */

static void write_label(char label[LABEL_ROOM])
{
    static unsigned long long serial;
    PyObject *arguments = PySys_GetObject("argv");
    const char *program = NULL;
    if (arguments && PyList_Check(arguments) && PyList_Size(arguments) > 0)
        program = PyUnicode_AsUTF8AndSize(PyList_GetItem(arguments, 0), NULL);
    PyErr_Clear();
    if (program && strrchr(program, '/'))
        program = strrchr(program, '/') + 1;
    if (!program || !*program || *program == '-' || strlen(program) > LABEL_ROOM - sizeof "#18446744073709551615")
        program = "python";
    snprintf(label, LABEL_ROOM, "%s#%llu", program, ++serial);
}

struct opening {
    hlock_segment *segment;
    struct owner *owner;
    int64_t timeout_ns;
    bool has_parent;
};

static int open_under(void *context, const char *parent)
{
    struct opening *opening = context;
    const hlock_owner_options options = {.size = sizeof options, .label = opening->owner->label, .parent = parent};
    opening->has_parent = parent != NULL;
    return hlock_owner_open_timed(opening->segment, &options, opening->timeout_ns, &opening->owner->handle);
}

static struct owner *owner_open(const struct attachment *attachment, const char *parent, int64_t timeout_ns,
                                bool *has_parent)
{
    struct opening opening = {attachment->handle, malloc(sizeof *opening.owner), timeout_ns, false};
    if (!opening.owner) {
        PyErr_NoMemory();
        return NULL;
    }
    write_label(opening.owner->label);
    PyThreadState *state = release_gil_if(attachment->remote);
    int result = parent ? open_under(&opening, parent) : -ESRCH;
    if (result == -ESRCH)
        result = attachment->joined ? family_try_parents(open_under, &opening) : open_under(&opening, NULL);
    regain_gil(state);
    *has_parent = opening.has_parent;
    if (result == 0)
        return opening.owner;
    free(opening.owner);
    error_raise(result);
    return NULL;
}

struct owner *owner_take(struct attachment *attachment, const char *parent, int64_t timeout_ns)
{
    bool has_parent;
    if (!parent && attachment->idle_count)
        return attachment->idle[--attachment->idle_count];
    return owner_open(attachment, parent, timeout_ns, &has_parent);
}

/* ---- Closing, which on a server is left to a thread ---- */

struct disposal {
    void (*close)(void *handle);
    void *handle;
};

static atomic_uint disposals_under_way;

static void close_owner(void *handle)
{
    hlock_owner_close(handle);
}

static void abandon_owner(void *handle)
{
    hlock_owner_abandon(handle);
}

static void close_segment(void *handle)
{
    hlock_close(handle);
}

static void *carry_out(void *argument)
{
    struct disposal *disposal = argument;
    disposal->close(disposal->handle);
    free(disposal);
    disposals_under_way--;
    return NULL;
}

/* Says whether it could. */
static bool start_detached(struct disposal *disposal)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, carry_out, disposal) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        pthread_detach(thread);
    return started;
}

static void dispose(const struct attachment *attachment, void (*work)(void *), void *handle)
{
    bool is_slow = attachment->remote && attachment->fork_count == fork_count;
    struct disposal *disposal = is_slow ? malloc(sizeof *disposal) : NULL;
    if (!disposal) {
        work(handle);
        return;
    }
    *disposal = (struct disposal){work, handle};
    disposals_under_way++;
    if (!start_detached(disposal))
        carry_out(disposal);
}

void owner_return(struct attachment *attachment, struct owner *owner, enum farewell farewell)
{
    if (farewell == OWNER_REUSE && !attachment->retired && attachment->idle_count < IDLE_OWNERS_MAX) {
        attachment->idle[attachment->idle_count++] = owner;
        return;
    }
    dispose(attachment, farewell == OWNER_ABANDON ? abandon_owner : close_owner, owner->handle);
    free(owner);
}

/* ---- Attachments ---- */

void attachment_release(struct attachment *attachment)
{
    if (--attachment->users)
        return;
    dispose(attachment, close_segment, attachment->handle);
    free(attachment);
}

static void detach(struct segment *segment)
{
    struct attachment *attachment = segment->attachment;
    if (!attachment)
        return;
    segment->attachment = NULL;
    attachment->retired = true;
    while (attachment->idle_count)
        owner_return(attachment, attachment->idle[--attachment->idle_count], OWNER_CLOSE);
    attachment_release(attachment);
}

bool segment_heed(struct segment *segment, struct attachment *attachment, int result)
{
    if (result != -EIDRM && result != -ENOLINK)
        return false;
    if (segment->attachment == attachment)
        detach(segment);
    return true;
}

static bool attach_afresh(struct segment *segment)
{
    detach(segment);
    struct attachment *made = calloc(1, sizeof *made);
    if (!made)
        return PyErr_NoMemory();
    const char *name = PyBytes_AsString(segment->name);
    PyThreadState *state = release_gil_if(segment->remote);
    int result = hlock_open(name, NULL, &made->handle);
    regain_gil(state);
    if (result < 0) {
        free(made);
        return error_raise(result);
    }
    made->users = 1;
    made->fork_count = fork_count;
    made->remote = segment->remote;
    made->joined = segment->joined;
    if (segment->attachment) /* another thread was quicker */
        attachment_release(made);
    else
        segment->attachment = made;
    return true;
}

struct attachment *segment_attach(struct segment *segment)
{
    if ((!segment->attachment || segment->attachment->fork_count != fork_count) && !attach_afresh(segment))
        return NULL;
    segment->attachment->users++;
    return segment->attachment;
}

/* ---- Names ---- */

static PyObject *full_name(PyObject *name)
{
    PyObject *bytes = NULL;
    if (name != Py_None)
        return PyUnicode_FSConverter(name, &bytes) ? bytes : NULL;
    const char *chosen = secure_getenv("HLOCK_SEGMENT");
    return chosen && *chosen ? PyBytes_FromString(chosen) : PyBytes_FromFormat("user-%u", (unsigned)geteuid());
}

static PyObject *segment_new(PyObject *name)
{
    struct segment *made = (struct segment *)PyType_GenericAlloc(segment_type, 0);
    if (!made)
        return NULL;
    made->name = Py_NewRef(name);
    made->remote = strstr(PyBytes_AsString(name), "://") != NULL;
    return PyDict_SetItem(segments, name, &made->base) == 0 ? &made->base : NULL;
}

struct segment *segment_find(PyObject *name)
{
    PyObject *bytes = full_name(name);
    if (!bytes)
        return NULL;
    PyObject *found = PyDict_GetItem(segments, bytes);
    if (!found)
        found = segment_new(bytes);
    Py_DECREF(bytes);
    return (struct segment *)found;
}

/* ---- What Python sees ---- */

static PyObject *join(PyObject *Py_UNUSED(module), PyObject *name)
{
    struct segment *segment = segment_find(name);
    if (!segment)
        return NULL;
    segment->joined = true;
    detach(segment);
    struct attachment *attachment = segment_attach(segment);
    if (!attachment)
        return NULL;
    bool has_parent = false;
    struct owner *owner = owner_open(attachment, NULL, HLOCK_FOREVER, &has_parent);
    if (owner)
        owner_return(attachment, owner, OWNER_REUSE);
    attachment_release(attachment);
    return owner ? PyBool_FromLong(has_parent) : NULL;
}

static PyObject *treat_as_remote(PyObject *Py_UNUSED(module), PyObject *name)
{
    struct segment *segment = segment_find(name);
    if (segment) {
        segment->remote = true;
        detach(segment);
    }
    return none_if(segment);
}

static PyObject *segment_name(PyObject *Py_UNUSED(module), PyObject *name)
{
    return full_name(name);
}

/* A server takes an owner that ends with its process for dead, and keeps it for a grace. */
static PyObject *leave_servers(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    PyObject *value;
    for (Py_ssize_t at = 0; PyDict_Next(segments, &at, NULL, &value);) {
        if (((struct segment *)value)->remote)
            detach((struct segment *)value);
    }
    while (disposals_under_way && PyErr_CheckSignals() == 0) {
        PyThreadState *state = PyEval_SaveThread();
        nanosleep(&(struct timespec){.tv_nsec = DISPOSAL_LOOK_NS}, NULL);
        PyEval_RestoreThread(state);
    }
    return none_if(!PyErr_Occurred());
}

static void count_fork(void)
{
    fork_count++;
    disposals_under_way = 0;
}

bool segment_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("join", join, METH_O, NULL),
        METHOD("leave_servers", leave_servers, METH_NOARGS, NULL),
        METHOD("segment_name", segment_name, METH_O, NULL),
        METHOD("treat_as_remote", treat_as_remote, METH_O, "For tests of the ways taken with a server."),
        {0},
    };
    static PyType_Slot slots[] = {{0}};
    static PyType_Spec spec = {"hlock._hlock._Segment", sizeof(struct segment), 0, INTERNAL_TYPE, slots};
    if (!segments && pthread_atfork(NULL, NULL, count_fork) != 0)
        return PyErr_NoMemory();
    if (!segments)
        segments = PyDict_New();
    return segments && type_add(module, &spec, NULL, &segment_type) &&
           PyModule_AddFunctions(module, functions) == 0;
}
