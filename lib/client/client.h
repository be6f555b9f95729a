/* A segment by name, for the whole process. */
#ifndef HLOCK_CLIENT_H
#define HLOCK_CLIENT_H

#include "lib/base/backend.h"

#define LABEL_STEM_ROOM (HLOCK_LABEL_MAX + 2 - sizeof "#18446744073709551615")

/* It is never freed, so it outlasts the handles that a fork or a destroy spoils. */
struct hlock_client {
    const char *shown_name;
    const char *folder; /* NULL on a server */
    bool is_remote;
    _Atomic size_t users;          /* it leaves 0 only under the process lock */
    atomic_uint epoch;             /* an idle owner is of use only in the epoch in which it was opened */
    _Atomic(hlock_holder *) spare; /* an idle holder that can be had without the process lock */

    /* Under the process lock. */
    const char *name; /* as it was last given, perhaps with a password */
    hlock_options options;
    hlock_segment *segment;
    bool is_joined;
    char label_stem[LABEL_STEM_ROOM];
    uint64_t labels;
    hlock_holder *idle; /* more of them */
    size_t idle_count;
    hlock_holder *threads; /* the holders of threads */
};

/* Finds or makes the client for a name, which is now used once more. Nothing is opened. */
int client_enter(const char *name, const hlock_options *options, hlock_client **client);

/* The one after `previous`, or the first after NULL. One that has had several names comes once for each. */
struct client_cursor {
    const struct alias *alias;
};
hlock_client *client_next(struct client_cursor *cursor);

/*
 * Offers a handle, and takes charge of it. It is kept if the client has none that is as good, and then a new epoch
 * begins if there was another.
 */
void client_install(hlock_client *client, hlock_segment *segment);

/* A reference to its handle, or NULL if it has none. */
hlock_segment *client_handle(hlock_client *client);

/* Lets go of that handle, if it still has it, and begins a new epoch. */
void client_drop_handle(hlock_client *client, hlock_segment *segment);

/* Opens a handle by the client's name, folder and options. */
int client_open_handle(hlock_client *client, hlock_segment **segment);

#endif
