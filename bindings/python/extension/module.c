/* hlock._hlock, on which the package is built. */
#include "module.h"

#include "hlock.h"

static int64_t home = -1;
static bool home_has_ended;

static void note_end(void)
{
    home_has_ended = true;
}

/* The state is the process's, and has objects of the first interpreter in it. */
static bool is_first_interpreter(void)
{
    int64_t interpreter = PyInterpreterState_GetID(PyInterpreterState_Get());
    if (home < 0) {
        home = interpreter;
        Py_AtExit(note_end);
    }
    return (interpreter == home && !home_has_ended) ||
           PyErr_Format(PyExc_ImportError, "hlock can be imported by only one interpreter in a process: give uWSGI "
                                           "--single-interpreter, and mod_wsgi `WSGIApplicationGroup %%{GLOBAL}`");
}

static int execute(PyObject *module)
{
    bool ready = is_first_interpreter() && errors_add(module) && names_add(module) && segment_add(module) &&
                 actor_add(module) && current_add(module) && permit_add(module) && waiting_add(module) &&
                 awaitable_add(module) && block_add(module) && protocol_add(module) && lock_add(module) &&
                 cell_add(module) && snapshot_add(module);
    return ready ? PyModule_AddStringConstant(module, "version", hlock_version()) : -1;
}

PyMODINIT_FUNC PyInit__hlock(void);

PyMODINIT_FUNC PyInit__hlock(void)
{
    static PyModuleDef_Slot slots[] = {SLOT(Py_mod_exec, execute), {0}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "hlock._hlock", .m_slots = slots};
    return PyModuleDef_Init(&definition);
}
