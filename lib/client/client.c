#include "lib/client/client.h"

#include "lib/base/error.h"
#include "lib/base/process_lock.h"

#include <stdlib.h>

/* One way in which a client has been named. The list only grows, so it can be read with no lock. */
struct alias {
    const struct alias *next;
    hlock_client *client;
    char name[];
};

static _Atomic(const struct alias *) aliases;

static bool is_in(const hlock_client *client, const char *folder)
{
    return client->folder && folder ? strcmp(client->folder, folder) == 0 : client->folder == folder;
}

/* The lock is for a program under ThreadSanitizer, which sees our strcmp() and our mutexes, but not our atomics. */
static const struct alias *find_alias(const char *name, const char *folder)
{
    process_lock();
    const struct alias *alias = aliases;
    while (alias && !(strcmp(alias->name, name) == 0 && is_in(alias->client, folder)))
        alias = alias->next;
    process_unlock();
    return alias;
}

static hlock_client *find_twin(const hlock_client *client)
{
    const struct alias *alias = aliases;
    while (alias &&
           !(strcmp(alias->client->shown_name, client->shown_name) == 0 && is_in(alias->client, client->folder)))
        alias = alias->next;
    return alias ? alias->client : NULL;
}

/* Its names are in the same block. */
static hlock_client *client_new(const char *shown_name, const char *folder, bool is_remote)
{
    hlock_client *client = calloc(1, sizeof *client + strlen(shown_name) + (folder ? strlen(folder) : 0) + 2);
    if (!client)
        return NULL;
    char *names = (char *)(client + 1);
    char *second = stpcpy(names, shown_name) + 1;
    client->shown_name = names;
    client->folder = folder ? memcpy(second, folder, strlen(folder) + 1) : NULL;
    client->is_remote = is_remote;
    return client;
}

/* Names that differ only in a password, or in how they are spelled, lead to one client. */
static int add_alias(const char *given, const char *name, const char *folder, const struct alias **added)
{
    const struct backend *backend = backend_for(name);
    char *shown_name = NULL;
    int error = backend->shown_name(given, &shown_name);
    if (error)
        return error;
    hlock_client *client = client_new(shown_name, folder, backend->is_remote);
    struct alias *alias = client ? calloc(1, sizeof *alias + strlen(name) + 1) : NULL;
    free(shown_name);
    if (!alias) {
        free(client);
        return fail_no_memory();
    }
    memcpy(alias->name, name, strlen(name) + 1);
    process_lock();
    hlock_client *twin = find_twin(client);
    alias->client = twin ? twin : client;
    alias->next = aliases;
    aliases = alias;
    *added = alias;
    process_unlock();
    if (twin)
        free(client);
    return 0;
}

static const char *folder_for(const char *name, const hlock_options *options)
{
    const struct backend *backend = backend_for(name);
    if (!backend->usual_folder)
        return NULL;
    return options && options->folder ? options->folder : backend->usual_folder();
}

int client_enter(const char *name, const hlock_options *options, hlock_client **client)
{
    char personal[SEGMENT_NAME_ROOM];
    const char *chosen = segment_name_chosen(name);
    if (!chosen) {
        segment_name_personal(personal);
        chosen = personal;
    }
    const char *folder = folder_for(chosen, options);
    const struct alias *alias = find_alias(chosen, folder);
    int error = alias ? 0 : add_alias(name, chosen, folder, &alias);
    if (error)
        return error;
    *client = alias->client;
    process_lock();
    (*client)->name = alias->name;
    if ((*client)->users++ == 0)
        (*client)->options = (hlock_options){.size = sizeof(hlock_options), .flags = HLOCK_CREATE};
    process_unlock();
    return 0;
}

hlock_client *client_next(struct client_cursor *cursor)
{
    cursor->alias = cursor->alias ? cursor->alias->next : aliases;
    return cursor->alias ? cursor->alias->client : NULL;
}

hlock_segment *client_handle(hlock_client *client)
{
    process_lock();
    hlock_segment *segment = client->segment;
    if (segment)
        segment->references++;
    process_unlock();
    return segment;
}

void client_drop_handle(hlock_client *client, hlock_segment *segment)
{
    process_lock();
    bool had_it = segment && client->segment == segment;
    if (had_it) {
        client->segment = NULL;
        client->epoch++;
    }
    process_unlock();
    if (had_it)
        hlock_close(segment);
}

/* Threads share one handle, since each takes descriptors and address space. */
void client_install(hlock_client *client, hlock_segment *segment)
{
    hlock_segment *present = client_handle(client);
    if (present && (present->instance != segment->instance || present->backend->segment_refusal(present)))
        client_drop_handle(client, present);
    hlock_close(present);
    process_lock();
    bool is_needed = !client->segment;
    if (is_needed)
        client->segment = segment;
    process_unlock();
    if (!is_needed)
        hlock_close(segment);
}

int client_open_handle(hlock_client *client, hlock_segment **segment)
{
    process_lock();
    const char *name = client->name;
    hlock_options options = client->options;
    process_unlock();
    options.folder = client->folder;
    return hlock_open(name, &options, segment);
}
