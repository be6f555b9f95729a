#include "tools/job/channel.h"

#include <string.h>
#include <sys/socket.h>

union control {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(DESCRIPTORS_MAX * sizeof(int))];
};

bool channel_open(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0;
}

bool channel_send(int channel, struct message message, const struct descriptors *descriptors)
{
    struct iovec body = {.iov_base = &message, .iov_len = sizeof message};
    struct msghdr whole = {.msg_iov = &body, .msg_iovlen = 1};
    union control control = {.bytes = {0}};
    if (descriptors && descriptors->count) {
        const size_t size = descriptors->count * sizeof(int);
        control.header.cmsg_len = CMSG_LEN(size);
        control.header.cmsg_level = SOL_SOCKET;
        control.header.cmsg_type = SCM_RIGHTS;
        memcpy(CMSG_DATA(&control.header), descriptors->items, size);
        whole.msg_control = &control;
        whole.msg_controllen = CMSG_SPACE(size);
    }
    return sendmsg(channel, &whole, MSG_NOSIGNAL) > 0;
}

bool channel_offer(int channel, struct message message)
{
    return send(channel, &message, sizeof message, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

/* If the other side went with messages unread, one call fails first. What it had sent still follows. */
struct message channel_receive(int channel, struct descriptors *descriptors)
{
    struct message message;
    struct iovec body = {.iov_base = &message, .iov_len = sizeof message};
    union control control = {.bytes = {0}};
    struct msghdr whole = {
        .msg_iov = &body, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
    const ssize_t size = recvmsg(channel, &whole, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (size <= 0)
        return (struct message){.kind = size == 0 ? MESSAGE_HANG_UP : MESSAGE_NONE};
    if (descriptors && control.header.cmsg_type == SCM_RIGHTS) {
        descriptors->count = (control.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(descriptors->items, CMSG_DATA(&control.header), descriptors->count * sizeof(int));
    }
    return message;
}
