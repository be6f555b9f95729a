#include "lib/client/holds.h"

#include "lib/base/error.h"
#include "lib/base/name.h"
#include "lib/base/path.h"

#include <stdlib.h>

enum { EMPTY_RECORDS_KEPT = 32 };

static struct held *find_as_spelled(struct holds *holds, const char *path)
{
    if (holds->recent && strcmp(holds->recent->name, path) == 0)
        return holds->recent;
    return holds->recent = table_find(&holds->paths, path);
}

/* Only normal paths have records, so text that matches one needs no parsing. */
struct held *holds_find(struct holds *holds, const char *path)
{
    char normal[PATH_ROOM];
    struct held *held = path && holds->count ? find_as_spelled(holds, path) : NULL;
    if (held || !holds->count || path_normalize(path, normal) < 0)
        return held;
    return find_as_spelled(holds, normal);
}

static void held_free(void *thing)
{
    struct held *held = thing;
    hlock_key_close(held->key);
    if (held->holds != &held->first)
        free(held->holds);
    free(held);
}

/* A table that is in use is swept only when it would otherwise grow, which keeps the cost in step with the adding.
 */
static void sweep(struct table *table, size_t in_use)
{
    if (!in_use) {
        table_clear(table, held_free);
        return;
    }
    if (table->count < table->bucket_count || table->count < 2 * in_use)
        return;
    for (struct held *held = table_next(table, NULL), *next; held; held = next) {
        next = table_next(table, &held->entry);
        if (!held->count) {
            table_remove(table, &held->entry);
            held_free(held);
        }
    }
}

void holds_tidy(struct holds *holds)
{
    if (holds->paths.count + holds->permits.count <= holds->count + EMPTY_RECORDS_KEPT)
        return;
    holds->recent = NULL;
    sweep(&holds->paths, holds->count);
    sweep(&holds->permits, holds->count);
}

static int obtain(struct table *table, const char *name, struct held **held)
{
    *held = table_find(table, name);
    if (*held)
        return 0;
    size_t size = strlen(name) + 1;
    struct held *made = malloc(sizeof *made + size);
    if (!made)
        return fail_no_memory();
    *made = (struct held){.entry.name = made->name, .room = 1, .holds = &made->first};
    memcpy(made->name, name, size);
    if (!table_add(table, &made->entry)) {
        free(made);
        return fail_no_memory();
    }
    *held = made;
    return 0;
}

static int make_room(struct held *held)
{
    struct hold *larger = calloc(2 * held->room, sizeof *larger);
    if (!larger)
        return fail_no_memory();
    memcpy(larger, held->holds, held->count * sizeof *larger);
    if (held->holds != &held->first)
        free(held->holds);
    held->holds = larger;
    held->room *= 2;
    return 0;
}

static NEVER_INLINE int parse_and_obtain(struct holds *holds, const char *path, struct held **held)
{
    char normal[PATH_ROOM];
    int length = path_normalize(path, normal);
    return length < 0 ? length : obtain(&holds->paths, normal, held);
}

int holds_reserve(struct holds *holds, const char *path, struct held **held)
{
    *held = path ? find_as_spelled(holds, path) : NULL;
    int error = *held ? 0 : parse_and_obtain(holds, path, held);
    if (!error && (*held)->count + (*held)->reserved == (*held)->room)
        error = make_room(*held);
    if (error)
        return error;
    holds->recent = *held;
    (*held)->reserved++;
    return 0;
}

int holds_reserve_permits(struct holds *holds, const char *semaphore, struct held **held)
{
    struct name name;
    int error = name_parse("semaphore", semaphore, &name);
    return error ? error : obtain(&holds->permits, semaphore, held);
}

void holds_add(struct holds *holds, struct held *held, struct hold hold)
{
    holds->count += !held->count;
    held->reserved--;
    held->holds[held->count++] = hold;
}

void holds_remove(struct holds *holds, struct held *held, const struct hold *hold)
{
    for (size_t i = (size_t)(hold - held->holds) + 1; i < held->count; i++)
        held->holds[i - 1] = held->holds[i];
    if (--held->count)
        return;
    holds->count--;
    held->surplus = 0;
    held->abandoned = false;
}

void holds_count_permits(struct holds *holds, struct held *held, int64_t change)
{
    holds->count += !held->count;
    held->count += (size_t)change;
    holds->count -= !held->count;
}

struct hold *held_pick(const struct held *held, const hlock_claim *claim, const hlock_request *request)
{
    struct hold *latest = NULL;
    for (size_t i = held ? held->count : 0; i--;) {
        struct hold *hold = &held->holds[i];
        if (hold->is_picked || (claim->flags & HLOCK_BY_MODE && mode_shown(hold->mode) != request->mode))
            continue;
        if (hold->tag == claim->tag)
            return hold;
        latest = latest ? latest : hold;
    }
    return latest;
}

rights_set held_rights(const struct held *held, const struct hold *except)
{
    rights_set rights = 0;
    for (const struct hold *hold = held->holds; hold < held->holds + held->count; hold++)
        rights |= hold == except ? 0 : rights_of(hold->mode);
    return rights;
}

hlock_mode mode_for(rights_set rights)
{
    return rights & RIGHT_W && !(rights & RIGHT_DIRTY) ? MODE_UNMARKED_W : mode_of(rights);
}

hlock_mode held_mode(const struct held *held)
{
    return mode_for(held_rights(held, NULL) | held->surplus);
}

static void free_tables(struct holds *holds)
{
    table_clear(&holds->paths, held_free);
    table_clear(&holds->permits, held_free);
}

/* With no memory they are forgotten, and releasing them is then an error. */
void holds_disown(struct holds *holds)
{
    struct holds *earlier = holds->count ? malloc(sizeof *earlier) : NULL;
    if (earlier)
        *earlier = *holds;
    else
        free_tables(holds);
    *holds = (struct holds){.earlier = earlier ? earlier : holds->earlier};
}

void holds_drop_empty_generations(struct holds *holds)
{
    while (holds->earlier) {
        struct holds *earlier = holds->earlier;
        if (earlier->count) {
            holds = earlier;
            continue;
        }
        holds->earlier = earlier->earlier;
        free_tables(earlier);
        free(earlier);
    }
}

void holds_free(struct holds *holds)
{
    for (struct holds *earlier = holds->earlier; earlier; earlier = earlier->earlier)
        earlier->count = 0;
    holds_drop_empty_generations(holds);
    free_tables(holds);
    *holds = (struct holds){0};
}
