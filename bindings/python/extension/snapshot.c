/* A snapshot as nested tuples, for hlock.snapshot(). */
#include "errors.h"
#include "module.h"
#include "segment.h"

#define CAPSULE_NAME "hlock.snapshot"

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

static PyObject *make_party(const void *parties, size_t index)
{
    const hlock_party *party = ((const hlock_party *const *)parties)[index];
    return Py_BuildValue("nzId", (Py_ssize_t)party->owner->index, hlock_mode_name(party->mode), party->permits,
                         (double)party->age_ns / 1e9);
}

static PyObject *make_parties(hlock_parties parties)
{
    return tuple_of(parties.count, make_party, parties.items);
}

static PyObject *make_node(const void *snapshot, size_t index)
{
    const hlock_node_info *node = ((const hlock_snapshot *)snapshot)->nodes[index];
    return Py_BuildValue("NNNN", PyUnicode_DecodeFSDefault(node->path), PyBool_FromLong(node->abandoned),
                         make_parties(node->holders), make_parties(node->waiters));
}

static PyObject *make_semaphore(const void *snapshot, size_t index)
{
    const hlock_sem_info *semaphore = ((const hlock_snapshot *)snapshot)->semaphores[index];
    return Py_BuildValue("NIINN", PyUnicode_DecodeFSDefault(semaphore->name), semaphore->size, semaphore->value,
                         make_parties(semaphore->holders), make_parties(semaphore->waiters));
}

static PyObject *make_cell(const void *snapshot, size_t index)
{
    const hlock_cell_info *cell = ((const hlock_snapshot *)snapshot)->cells[index];
    return Py_BuildValue("Ny#K", PyUnicode_DecodeFSDefault(cell->name), cell->value->bytes,
                         (Py_ssize_t)cell->value->size, (unsigned long long)cell->value->version);
}

static void free_snapshot(PyObject *capsule)
{
    hlock_snapshot_free(PyCapsule_GetPointer(capsule, CAPSULE_NAME));
}

/* The last item owns the snapshot, and is for blockers(). */
static PyObject *make_snapshot(hlock_snapshot *snapshot)
{
    PyObject *capsule = PyCapsule_New(snapshot, CAPSULE_NAME, free_snapshot);
    if (!capsule) {
        hlock_snapshot_free(snapshot);
        return NULL;
    }
    return Py_BuildValue("NsNNNNNN", PyUnicode_DecodeFSDefault(snapshot->segment),
                         hlock_policy_name(snapshot->policy), PyBool_FromLong(snapshot->abandoned),
                         tuple_of(snapshot->owner_count, make_owner, snapshot),
                         tuple_of(snapshot->node_count, make_node, snapshot),
                         tuple_of(snapshot->semaphore_count, make_semaphore, snapshot),
                         tuple_of(snapshot->cell_count, make_cell, snapshot), capsule);
}

/* With no client it goes by the name, and so does not make a segment that is absent. */
static int take_from(hlock_client *client, const char *name, uint32_t flags, hlock_snapshot **snapshot)
{
    const hlock_options options = {.size = sizeof options, .flags = HLOCK_INSPECT};
    hlock_segment *handle;
    int result = client ? hlock_client_segment(client, &handle) : hlock_open(name, &options, &handle);
    if (result < 0)
        return result;
    result = hlock_snapshot_take(handle, flags, snapshot);
    hlock_close(handle);
    return result;
}

static PyObject *take(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *given;
    int only_waits;
    struct segment *segment = PyArg_ParseTuple(arguments, "Op", &given, &only_waits) ? segment_of(given) : NULL;
    if (!segment)
        return NULL;
    hlock_client *client = segment->is_in_use ? client_of(&segment->base) : NULL;
    const char *name = PyBytes_AsString(segment->name);
    hlock_snapshot *snapshot = NULL;
    PyThreadState *state = PyEval_SaveThread();
    int result = take_from(client, name, only_waits ? HLOCK_SNAPSHOT_WAITS : 0, &snapshot);
    PyEval_RestoreThread(state);
    return result == 0 && snapshot ? make_snapshot(snapshot) : error_raise(result);
}

/* The indexes of the owners that are in the way of a node's waiter. */
static PyObject *blockers(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *capsule;
    Py_ssize_t index, waiter;
    if (!PyArg_ParseTuple(arguments, "Onn", &capsule, &index, &waiter))
        return NULL;
    const hlock_snapshot *snapshot = PyCapsule_GetPointer(capsule, CAPSULE_NAME);
    if (!snapshot)
        return NULL;
    const hlock_node_info *node = snapshot->nodes[index];
    size_t room = node->holders.count + node->waiters.count;
    const hlock_party **found = PyMem_Calloc(room, sizeof(hlock_party *));
    if (!found)
        return PyErr_NoMemory();
    size_t count = hlock_snapshot_blockers(snapshot, node, (size_t)waiter, found, room);
    PyObject *tuple = tuple_of(count, make_owner_index, found);
    PyMem_Free(found);
    return tuple;
}

bool snapshot_add(PyObject *module)
{
    static PyMethodDef functions[] = {
        METHOD("snapshot", take, METH_VARARGS, NULL), METHOD("blockers", blockers, METH_VARARGS, NULL), {0}};
    return PyModule_AddFunctions(module, functions) == 0;
}
