#include "snapshot.h"

#include "errors.h"
#include "segment.h"

/* Where a list of holders or waiters is. `node` is set only for the waiters on a path, which have blockers. */
struct crowd {
    const hlock_snapshot *snapshot;
    hlock_parties parties;
    const hlock_node_info *node;
};

static PyObject *tuple_of(size_t count, PyObject *(*make)(const void *context, size_t index), const void *context)
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *item = make(context, i);
        if (!item || PyTuple_SetItem(tuple, (Py_ssize_t)i, item) < 0)
            Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *make_owner(const void *snapshot, size_t index)
{
    const hlock_owner_info *owner = ((const hlock_snapshot *)snapshot)->owners[index];
    return Py_BuildValue("KiNNN", (unsigned long long)owner->id, owner->pid, PyBool_FromLong(owner->pid_is_local),
                         PyUnicode_DecodeFSDefault(owner->label),
                         owner->host ? PyUnicode_DecodeFSDefault(owner->host) : Py_NewRef(Py_None));
}

static PyObject *make_owner_index(const void *parties, size_t index)
{
    return PyLong_FromSize_t(((const hlock_party *const *)parties)[index]->owner->index);
}

static PyObject *make_blockers(const struct crowd *crowd, size_t waiter)
{
    if (!crowd->node)
        return PyTuple_New(0);
    size_t room = crowd->node->holders.count + crowd->node->waiters.count;
    const hlock_party **blockers = PyMem_Calloc(room, sizeof(hlock_party *));
    if (!blockers)
        return PyErr_NoMemory();
    size_t count = hlock_snapshot_blockers(crowd->snapshot, crowd->node, waiter, blockers, room);
    PyObject *tuple = tuple_of(count, make_owner_index, blockers);
    PyMem_Free(blockers);
    return tuple;
}

static PyObject *make_party(const void *context, size_t index)
{
    const struct crowd *crowd = context;
    const hlock_party *party = crowd->parties.items[index];
    return Py_BuildValue("nzIdN", (Py_ssize_t)party->owner->index, hlock_mode_name(party->mode), party->permits,
                         (double)party->age_ns / 1e9, make_blockers(crowd, index));
}

static PyObject *make_parties(const hlock_snapshot *snapshot, hlock_parties parties, const hlock_node_info *node)
{
    return tuple_of(parties.count, make_party, &(struct crowd){snapshot, parties, node});
}

static PyObject *make_node(const void *snapshot, size_t index)
{
    const hlock_node_info *node = ((const hlock_snapshot *)snapshot)->nodes[index];
    return Py_BuildValue("NNNN", PyUnicode_DecodeFSDefault(node->path), PyBool_FromLong(node->abandoned),
                         make_parties(snapshot, node->holders, NULL), make_parties(snapshot, node->waiters, node));
}

static PyObject *make_semaphore(const void *snapshot, size_t index)
{
    const hlock_sem_info *semaphore = ((const hlock_snapshot *)snapshot)->semaphores[index];
    return Py_BuildValue("NIINN", PyUnicode_DecodeFSDefault(semaphore->name), semaphore->size, semaphore->value,
                         make_parties(snapshot, semaphore->holders, NULL),
                         make_parties(snapshot, semaphore->waiters, NULL));
}

static PyObject *make_cell(const void *snapshot, size_t index)
{
    const hlock_cell_info *cell = ((const hlock_snapshot *)snapshot)->cells[index];
    return Py_BuildValue("Ny#K", PyUnicode_DecodeFSDefault(cell->name), cell->value->bytes,
                         (Py_ssize_t)cell->value->size, (unsigned long long)cell->value->version);
}

static PyObject *make_snapshot(const hlock_snapshot *snapshot)
{
    return Py_BuildValue("NsNNNNN", PyUnicode_DecodeFSDefault(snapshot->segment),
                         hlock_policy_name(snapshot->policy), PyBool_FromLong(snapshot->abandoned),
                         tuple_of(snapshot->owner_count, make_owner, snapshot),
                         tuple_of(snapshot->node_count, make_node, snapshot),
                         tuple_of(snapshot->semaphore_count, make_semaphore, snapshot),
                         tuple_of(snapshot->cell_count, make_cell, snapshot));
}

static int take_through(struct segment *segment, hlock_snapshot **snapshot)
{
    struct attachment *attachment = segment->attachment;
    attachment->users++;
    PyThreadState *state = PyEval_SaveThread();
    int result = hlock_snapshot_take(attachment->handle, 0, snapshot);
    PyEval_RestoreThread(state);
    segment_heed(segment, attachment, result);
    attachment_release(attachment);
    return result;
}

/* Looking does not make a segment that is absent. */
static int take_by_name(const struct segment *segment, hlock_snapshot **snapshot)
{
    const hlock_options options = {.size = sizeof options, .flags = HLOCK_INSPECT};
    const char *name = PyBytes_AsString(segment->name);
    hlock_segment *handle;
    PyThreadState *state = PyEval_SaveThread();
    int result = hlock_open(name, &options, &handle);
    if (result == 0) {
        result = hlock_snapshot_take(handle, 0, snapshot);
        hlock_close(handle);
    }
    PyEval_RestoreThread(state);
    return result;
}

static PyObject *take(PyObject *Py_UNUSED(module), PyObject *name)
{
    struct segment *segment = segment_find(name);
    if (!segment)
        return NULL;
    hlock_snapshot *snapshot = NULL;
    bool attached = segment->attachment && segment->attachment->fork_count == fork_count;
    int result = attached ? take_through(segment, &snapshot) : -EIDRM;
    if (result == -EIDRM)
        result = take_by_name(segment, &snapshot);
    if (result != 0)
        return error_raise(result);
    PyObject *tuples = make_snapshot(snapshot);
    hlock_snapshot_free(snapshot);
    return tuples;
}

bool snapshot_add(PyObject *module)
{
    static PyMethodDef functions[] = {METHOD("snapshot", take, METH_O, NULL), {0}};
    return PyModule_AddFunctions(module, functions) == 0;
}
