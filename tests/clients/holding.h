/* For cmocka tests of holders: the fixture, with a client of its segment and a holder. Its owners are "h#1" and so
 * on. */
#ifndef TESTS_CLIENTS_HOLDING_H
#define TESTS_CLIENTS_HOLDING_H

#include "lib/client/client.h"
#include "tests/support/fixture.h"

#include <poll.h>

static hlock_client *client;
static hlock_holder *holder;

#define ONE_PATH(flags_, tag_, path_, mode_)                                                               \
    (&(hlock_claim){sizeof(hlock_claim), flags_, tag_, &(hlock_request){.path = (path_), .mode = (mode_)}, \
                    .count = 1})
#define CLAIM(path, mode) ONE_PATH(0, 0, path, mode)
#define TAGGED(tag, path, mode) ONE_PATH(0, tag, path, mode)
#define FLAGGED(flags, path, mode) ONE_PATH(flags, 0, path, mode)

static inline int take(const hlock_claim *claim)
{
    return hlock_holder_take(holder, claim, HLOCK_NO_WAIT);
}

static inline void close_holder(uint32_t flags)
{
    hlock_holder_close(holder, flags);
    holder = NULL;
}

/* Waits for the poller's next result. */
static inline int collect(hlock_poller *poller)
{
    hlock_completion completion;
    while (hlock_poller_next(poller, &completion) == 0)
        poll(&(struct pollfd){.fd = hlock_poller_fd(poller), .events = POLLIN}, 1, -1);
    return completion.result;
}

/* A client lasts as long as the process, so what an earlier test did to it is undone. */
static int holding_setup(void **state)
{
    if (fixture_setup(state) || hlock_client_open(NULL, NULL, &client))
        return -1;
    client->labels = 0;
    client->is_joined = false;
    hlock_client_set_label(client, "h");
    return hlock_holder_open(client, NULL, &holder);
}

static int holding_teardown(void **state)
{
    close_holder(0);
    hlock_client_close(client);
    hlock_leave_servers();
    return fixture_teardown(state);
}

#define HOLDING(name) cmocka_unit_test_setup_teardown(name, holding_setup, holding_teardown)

#endif
