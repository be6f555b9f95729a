/*
 * epoll_server SOCKET: takes locks for the clients of a Unix socket, all from one loop that never waits for a lock.
 *
 * A client sends lines: "lock MODE PATH", "unlock PATH" or "unlock-all". Each is answered, in order, with "ok",
 * "abandoned", or "error" and a sentence. A client that hangs up while it holds W has died, and leaves a mark.
 *
 *     cc epoll_server.c $(pkg-config --cflags --libs hlock) -o epoll_server
 *     ./epoll_server /tmp/locks &
 *     socat - UNIX-CONNECT:/tmp/locks
 */
#include <hlock.h>

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

struct client {
    int socket;
    hlock_owner *owner; /* one each, so that clients exclude each other */
    bool is_waiting;
    size_t length;
    char input[2 * HLOCK_PATH_MAX];
};

static hlock_segment *segment;
static hlock_poller *poller;
static int loop, listener, signals;

static int must(int result, const char *what)
{
    if (result < 0)
        err(1, "%s", what);
    return result;
}

static int watch(int operation, int descriptor, uint32_t events, void *tag)
{
    return epoll_ctl(loop, operation, descriptor, &(struct epoll_event){.events = events, .data.ptr = tag});
}

/* ---- Clients ---- */

/* Closing an owner, in either way, also withdraws its request, so the poller will not name this client again. */
static void drop(struct client *client)
{
    hlock_owner_abandon(client->owner);
    close(client->socket);
    free(client);
    watch(EPOLL_CTL_MOD, listener, EPOLLIN, &listener);
}

static void admit(void)
{
    int accepted = accept(listener, NULL, NULL);
    if (accepted < 0) {
        if (errno == EMFILE) /* until a client leaves */
            watch(EPOLL_CTL_MOD, listener, 0, &listener);
        return;
    }
    struct client *client = calloc(1, sizeof *client);
    if (!client) {
        close(accepted);
        return;
    }
    client->socket = accepted;
    if (hlock_owner_open(segment, "client", &client->owner) < 0)
        warnx("%s", hlock_errmsg());
    if (!client->owner || watch(EPOLL_CTL_ADD, accepted, EPOLLIN, client) < 0)
        drop(client);
}

/* False if the client has gone, or is not reading its answers. */
static bool say(const struct client *client, const char *text)
{
    return send(client->socket, text, strlen(text), MSG_DONTWAIT | MSG_NOSIGNAL) == (ssize_t)strlen(text);
}

static bool answer(const struct client *client, int result)
{
    if (result < 0)
        return say(client, "error ") && say(client, hlock_errmsg()) && say(client, "\n");
    return say(client, result == HLOCK_ABANDONED ? "abandoned\n" : "ok\n");
}

/* ---- Requests ---- */

/* What follows the word and a space; NULL if the text does not begin so. */
static const char *after(const char *text, const char *word)
{
    size_t length = strlen(word);
    return text && strncmp(text, word, length) == 0 && text[length] == ' ' ? text + length + 1 : NULL;
}

static bool obey(struct client *client, const char *line)
{
    for (hlock_mode mode = HLOCK_IR; mode <= HLOCK_W; mode++) {
        const char *path = after(after(line, "lock"), hlock_mode_name(mode));
        if (!path)
            continue;
        /* Only -EINPROGRESS leads to a completion. Any other result is final. */
        int result = hlock_lock_start(client->owner, path, mode, HLOCK_FOREVER, poller, client);
        client->is_waiting = result == -EINPROGRESS;
        return client->is_waiting || answer(client, result);
    }
    if (after(line, "unlock"))
        return answer(client, hlock_unlock(client->owner, after(line, "unlock")));
    if (strcmp(line, "unlock-all") == 0)
        return answer(client, hlock_unlock_all(client->owner));
    return say(client, "error expected lock MODE PATH, unlock PATH or unlock-all\n");
}

/* An owner has one request at a time, so later lines stay in the buffer while it waits. */
static bool obey_whole_lines(struct client *client)
{
    for (char *end; !client->is_waiting && (end = memchr(client->input, '\n', client->length));) {
        *end++ = '\0';
        if (!obey(client, client->input))
            return false;
        client->length -= (size_t)(end - client->input);
        memmove(client->input, end, client->length);
    }
    return true;
}

/* A client that overfills its buffer is dropped, like one that has hung up. */
static void receive(struct client *client)
{
    size_t room = sizeof client->input - client->length;
    ssize_t count = recv(client->socket, client->input + client->length, room, MSG_DONTWAIT);
    if (count < 0 && errno == EAGAIN)
        return;
    if (count > 0)
        client->length += (size_t)count;
    if (count <= 0 || !obey_whole_lines(client))
        drop(client);
}

static void collect(void)
{
    for (hlock_completion done; hlock_poller_next(poller, &done) > 0;) {
        struct client *client = done.context;
        client->is_waiting = false;
        if (!answer(client, done.result) || !obey_whole_lines(client))
            drop(client);
    }
}

/* ---- The loop ---- */

static int listen_at(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        errx(1, "the socket's name is too long");
    memcpy(address.sun_path, path, strlen(path));
    int bound = must(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket");
    must(bind(bound, (const struct sockaddr *)&address, sizeof address), path);
    must(listen(bound, SOMAXCONN), "listen");
    return bound;
}

static int catch_signals(void)
{
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    sigprocmask(SIG_BLOCK, &ending, NULL);
    return must(signalfd(-1, &ending, 0), "signalfd");
}

/* One event at a time, since handling one may free the client of the next. */
static void serve(void)
{
    for (struct epoll_event event;;) {
        if (epoll_wait(loop, &event, 1, -1) < 0) {
            if (errno != EINTR)
                err(1, "epoll_wait");
        } else if (event.data.ptr == &signals) {
            return;
        } else if (event.data.ptr == &listener) {
            admit();
        } else if (event.data.ptr == poller) {
            collect();
        } else {
            receive(event.data.ptr);
        }
    }
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(64, "usage: epoll_server SOCKET");
    if (hlock_open(NULL, NULL, &segment) < 0 || hlock_poller_open(&poller) < 0)
        errx(1, "%s", hlock_errmsg());
    signals = catch_signals();
    listener = listen_at(argv[1]);
    loop = must(epoll_create1(0), "epoll_create1");
    must(watch(EPOLL_CTL_ADD, signals, EPOLLIN, &signals), "epoll_ctl");
    must(watch(EPOLL_CTL_ADD, listener, EPOLLIN, &listener), "epoll_ctl");
    must(watch(EPOLL_CTL_ADD, hlock_poller_fd(poller), EPOLLIN, poller), "epoll_ctl");
    printf("listening at %s\n", argv[1]);
    fflush(stdout);
    serve();
    /* Exiting is a death for every client that is left, and so marks just what they were writing. */
    return unlink(argv[1]) != 0;
}
