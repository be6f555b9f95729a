/* The nodes that a request for locks must pass, in the order that is the same for all callers. */
#ifndef HLOCK_ROUTE_H
#define HLOCK_ROUTE_H

#include "lib/base/arena.h"
#include "lib/base/mode.h"
#include "lib/postgresql/query.h"

/* To the server, W leaves a mark unless this is set and RIGHT_DIRTY is not. See sql/modes.sql. */
enum { RIGHT_TELLS_DIRTY = 0x40 };

static inline rights_set server_rights(hlock_mode mode)
{
    rights_set rights = rights_of(mode);
    return rights & RIGHT_W ? rights | RIGHT_TELLS_DIRTY : rights;
}

struct route_stop {
    const char *path;
    rights_set needed; /* intents included */
    rights_set locked;
};

struct route {
    struct arena arena;
    const char **paths; /* each request's, in normal form */
    struct route_stop *stops;
    size_t count;
};

/* Checks the paths. The route must be freed, whatever the result. */
int route_plan(struct route *route, const hlock_request *requests, size_t count);
void route_free(struct route *route);

/* The place of the stop for a request's path. */
size_t route_find(const struct route *route, const char *path);

/* Adds two arguments: the nodes, and the rights needed on each. */
void route_add_to(const struct route *route, struct query *query);

#endif
