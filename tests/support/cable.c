#include "tests/support/cable.h"

#include "tests/support/rig.h"

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { CLIENT, SERVER, SIDES, MOST_LINES = 32, LOOK_MS = 2 };

static char folder[sizeof "/tmp/hlock-cable.XXXXXX"];
static struct sockaddr_un addresses[SIDES];
static pthread_t thread;
static atomic_bool is_laid;

static _Atomic(enum cable_state) state, next_state;
static const char *_Atomic trigger;

static atomic_int round_trips;
static bool awaits_answer[MOST_LINES];

/* The listener comes after the lines. */
static struct pollfd ends[MOST_LINES * SIDES + 1];
static struct pollfd *const listener = &ends[(size_t)MOST_LINES * SIDES];

static void hang_up(struct pollfd *line)
{
    for (int side = 0; side < SIDES && line[side].fd >= 0; side++) {
        close(line[side].fd);
        line[side] = (struct pollfd){.fd = -1};
    }
}

static void accept_line(void)
{
    struct pollfd *line = ends;
    while (line->fd >= 0 && line < listener)
        line += SIDES;
    if (line == listener)
        rig_fail("the cable has no line to spare");
    awaits_answer[(line - ends) / SIDES] = false;
    line[CLIENT].fd = accept4(listener->fd, NULL, NULL, SOCK_CLOEXEC);
    line[SERVER].fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(line[SERVER].fd, (struct sockaddr *)&addresses[SERVER], sizeof addresses[SERVER]) != 0)
        rig_fail("the cable cannot reach the server");
}

/* The server sends its answer only once the whole call has been committed. */
static void relay(struct pollfd *line, int from)
{
    char bytes[65536];
    if (from == SERVER && state == CABLE_DEAF)
        return;
    ssize_t size = read(line[from].fd, bytes, sizeof bytes);
    bool *awaits = &awaits_answer[(line - ends) / SIDES];
    round_trips += size > 0 && from == CLIENT && !*awaits;
    *awaits = from == CLIENT;
    const char *text = trigger;
    if (size > 0 && from == CLIENT && text && memmem(bytes, (size_t)size, text, strlen(text))) {
        state = next_state;
        trigger = NULL;
    }
    bool is_lost = from == SERVER && state == CABLE_LOSES_ANSWER;
    if (is_lost)
        state = CABLE_SOUND;
    if (size <= 0 || is_lost || state == CABLE_CUT ||
        send(line[!from].fd, bytes, (size_t)size, MSG_NOSIGNAL) != size)
        hang_up(line);
}

static void *carry(void *unused)
{
    while (is_laid) {
        for (struct pollfd *line = ends; line < listener; line += SIDES) {
            if (state == CABLE_CUT)
                hang_up(line);
            line[CLIENT].events = POLLIN;
            line[SERVER].events = state == CABLE_DEAF ? 0 : POLLIN;
        }
        poll(ends, RIG_COUNT(ends), LOOK_MS);
        for (struct pollfd *end = ends; end < listener; end++) {
            int side = (int)((end - ends) % SIDES);
            if (end->revents)
                relay(end - side, side);
        }
        if (listener->revents)
            accept_line();
    }
    return unused;
}

const char *cable_lay(const char *server_folder)
{
    snprintf(folder, sizeof folder, "/tmp/hlock-cable.XXXXXX");
    const char *const folders[SIDES] = {mkdtemp(folder), server_folder};
    for (int side = 0; side < SIDES; side++) {
        addresses[side].sun_family = AF_UNIX;
        snprintf(addresses[side].sun_path, sizeof addresses[side].sun_path, "%s/.s.PGSQL.5432", folders[side]);
    }
    for (struct pollfd *end = ends; end < listener; end++)
        *end = (struct pollfd){.fd = -1};
    *listener = (struct pollfd){.fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), .events = POLLIN};
    cable_set(CABLE_SOUND);
    is_laid = true;
    if (bind(listener->fd, (struct sockaddr *)&addresses[CLIENT], sizeof addresses[CLIENT]) != 0 ||
        listen(listener->fd, MOST_LINES) != 0 || pthread_create(&thread, NULL, carry, NULL) != 0)
        rig_fail("cannot lay the cable");
    return folder;
}

void cable_remove(void)
{
    is_laid = false;
    pthread_join(thread, NULL);
    for (struct pollfd *line = ends; line < listener; line += SIDES)
        hang_up(line);
    close(listener->fd);
    unlink(addresses[CLIENT].sun_path);
    rmdir(folder);
}

void cable_set(enum cable_state new_state)
{
    trigger = NULL;
    state = new_state;
}

void cable_set_after(const char *text, enum cable_state new_state)
{
    next_state = new_state;
    trigger = text;
}

bool cable_is_armed(void)
{
    return trigger != NULL;
}

int cable_take_round_trips(void)
{
    return atomic_exchange(&round_trips, 0);
}
