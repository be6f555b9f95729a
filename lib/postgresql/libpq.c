#include "lib/postgresql/libpq.h"

#include "lib/base/error.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define LIBRARY "libpq.so.5"

struct libpq libpq;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static bool is_static;
static char failure[256];

/* The program itself is visited first. */
static int has_interpreter(struct dl_phdr_info *program, size_t size, void *found)
{
    (void)size;
    for (int i = 0; i < program->dlpi_phnum; i++)
        *(bool *)found |= program->dlpi_phdr[i].p_type == PT_INTERP;
    return 1;
}

static bool find(void *library, const char *name, void *function)
{
    void *address = dlsym(library, name);
    memcpy(function, &address, sizeof address);
    return address != NULL;
}

/* A static program would be given a second C library along with it, which knows nothing of its threads. */
static void load(void)
{
    bool is_dynamic = false;
    dl_iterate_phdr(has_interpreter, &is_dynamic);
    is_static = !is_dynamic;
#ifdef HLOCK_STATIC
    void *library = NULL;
#else
    void *library = is_static ? NULL : dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
#endif
#define LIBPQ_FIND(result, name, parameters) &&find(library, "PQ" #name, &libpq.name)
    if (library LIBPQ_FUNCTIONS(LIBPQ_FIND)) {
        (void)(library LIBPQ_PIPELINE_FUNCTIONS(LIBPQ_FIND));
        return;
    }
    const char *reason = dlerror();
    snprintf(failure, sizeof failure, "%s", reason ? reason : "this hlock was built to be linked statically");
}

int libpq_load(void)
{
    pthread_once(&once, load);
    if (is_static)
        return fail(-EPROTO, "a segment on PostgreSQL needs " LIBRARY ", which a statically linked program cannot "
                             "load; install libpq5 (or libpq), and link dynamically");
    if (*failure)
        return fail(-EPROTO, "a segment on PostgreSQL needs " LIBRARY "; install libpq5 (or libpq): %s", failure);
    return 0;
}
