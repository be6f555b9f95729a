#include "lib/postgresql/calls/route.h"

#include "lib/base/path.h"

#include <stdlib.h>
#include <string.h>

static int by_path(const void *one, const void *other)
{
    return path_compare(((const struct route_stop *)one)->path, ((const struct route_stop *)other)->path);
}

static int normalize_paths(struct route *route, const hlock_request *requests, size_t count, size_t *levels)
{
    route->paths = arena_array(&route->arena, count, sizeof *route->paths);
    for (size_t i = 0; route->paths && i < count; i++) {
        char normal[PATH_ROOM];
        int length = path_normalize(requests[i].path, normal);
        if (length < 0)
            return length;
        if (!(route->paths[i] = arena_string(&route->arena, normal)))
            return fail_no_memory();
        for (const char *level = normal; level; level = strchr(level + 1, '/'))
            ++*levels;
    }
    return route->paths ? 0 : fail_no_memory();
}

static int add_stops(struct route *route, const char *path, rights_set rights)
{
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        size_t length = (size_t)(slash - path);
        char *above = arena_array(&route->arena, length + 1, 1);
        if (!above)
            return fail_no_memory();
        route->stops[route->count++] = (struct route_stop){memcpy(above, path, length), intent_for(rights), 0};
    }
    route->stops[route->count++] = (struct route_stop){path, rights, rights};
    return 0;
}

static void sort_and_merge(struct route *route)
{
    qsort(route->stops, route->count, sizeof *route->stops, by_path);
    struct route_stop *last = route->stops;
    for (const struct route_stop *next = last + 1; next < route->stops + route->count; next++) {
        if (by_path(last, next) != 0)
            *++last = *next;
        last->needed |= next->needed;
        last->locked |= next->locked;
    }
    route->count = (size_t)(last - route->stops) + 1;
}

int route_plan(struct route *route, const hlock_request *requests, size_t count)
{
    *route = (struct route){0};
    size_t levels = 0;
    int error = normalize_paths(route, requests, count, &levels);
    if (!error && !(route->stops = arena_array(&route->arena, levels, sizeof *route->stops)))
        error = fail_no_memory();
    for (size_t i = 0; i < count && !error; i++)
        error = add_stops(route, route->paths[i], server_rights(requests[i].mode));
    if (!error)
        sort_and_merge(route);
    return error;
}

void route_free(struct route *route)
{
    arena_free(&route->arena);
}

size_t route_find(const struct route *route, const char *path)
{
    const struct route_stop *stop =
        bsearch(&(struct route_stop){.path = path}, route->stops, route->count, sizeof *route->stops, by_path);
    return (size_t)(stop - route->stops);
}

void route_add_to(const struct route *route, struct query *query)
{
    struct argument *nodes = query_add_list(query, ITEM_BYTES);
    struct argument *needs = query_add_list(query, ITEM_INT32);
    for (size_t i = 0; i < route->count; i++) {
        list_add_path(nodes, route->stops[i].path);
        list_add_number(needs, route->stops[i].needed);
    }
}
