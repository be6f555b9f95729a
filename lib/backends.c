/* The one place that knows which back ends there are. */
#include "lib/postgresql/postgresql.h"
#include "lib/shm/calls/backend.h"

const struct backend *const backends[] = {&postgresql_backend, &shm_backend, NULL};

/* The last one takes any name, and says what is wrong with it. */
const struct backend *backend_for(const char *name)
{
    const char *chosen = segment_name_chosen(name);
    const struct backend *const *backend = backends;
    while (backend[1] && !(chosen && (*backend)->serves(chosen)))
        backend++;
    return *backend;
}
