#include "tools/commands/lock/protocol.h"

#include <errno.h>
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* Room for one descriptor. */
union control {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
};

/* The 1 in the name is the version of the messages. */
static int open_socket(const hlock_tag *tag, bool listens)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "hlock-keeper-1-%" PRIx32 "-%s", tag->region,
             tag->token);
    const struct sockaddr *name = (const struct sockaddr *)&address;
    const socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(address.sun_path + 1));
    int opened = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (opened < 0)
        return -1;
    if (listens ? bind(opened, name, size) == 0 && listen(opened, SOMAXCONN) == 0
                : connect(opened, name, size) == 0)
        return opened;
    int error = errno;
    close(opened);
    errno = error;
    return -1;
}

int protocol_listen(const hlock_tag *tag)
{
    return open_socket(tag, true);
}

int protocol_connect(const hlock_tag *tag)
{
    return open_socket(tag, false);
}

bool protocol_is_own_user(int socket)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid();
}

static size_t size_of(const struct keeper_request *request)
{
    return offsetof(struct keeper_request, paths) + request->count * sizeof request->paths[0];
}

bool protocol_send_request(int socket, const struct keeper_request *request, int descriptor)
{
    struct keeper_request copy = *request; /* an iovec cannot point to const */
    struct iovec body = {.iov_base = &copy, .iov_len = size_of(request)};
    union control control = {.bytes = {0}};
    control.header.cmsg_len = CMSG_LEN(sizeof descriptor);
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(&control.header), &descriptor, sizeof descriptor);
    const struct msghdr message = {
        .msg_iov = &body, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
    return sendmsg(socket, &message, MSG_NOSIGNAL) >= 0;
}

bool protocol_receive_request(int socket, struct keeper_request *request, int *descriptor)
{
    struct iovec body = {.iov_base = request, .iov_len = sizeof *request};
    union control control = {.bytes = {0}};
    struct msghdr message = {
        .msg_iov = &body, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
    ssize_t size = recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (size <= 0 || control.header.cmsg_type != SCM_RIGHTS)
        return false;
    memcpy(descriptor, CMSG_DATA(&control.header), sizeof *descriptor);
    if (request->count <= REQUEST_PATHS_MAX && (size_t)size == size_of(request))
        return true;
    close(*descriptor);
    return false;
}

bool protocol_send_reply(int socket, enum reply_kind kind, int value, const char *text)
{
    struct reply reply = {.kind = kind, .value = value};
    snprintf(reply.text, sizeof reply.text, "%s", text);
    return send(socket, &reply, sizeof reply, MSG_NOSIGNAL | MSG_DONTWAIT) >= 0;
}

/* A keeper that ends with the request unread resets the socket, and its reply then comes after that error. */
bool protocol_receive_reply(int socket, struct reply *reply)
{
    ssize_t size;
    do
        size = recv(socket, reply, sizeof *reply, 0);
    while (size < 0 && (errno == EINTR || errno == ECONNRESET));
    return size == sizeof *reply;
}

void protocol_await_hang_up(int socket)
{
    struct reply unused;
    protocol_receive_reply(socket, &unused);
}
