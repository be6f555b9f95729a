#include "tools/job/line.h"

#include <sys/socket.h>

bool line_open(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0;
}

bool line_send(int line, const struct note *note)
{
    return send(line, note, sizeof *note, MSG_NOSIGNAL) > 0;
}

bool line_offer(int line, const struct note *note)
{
    return send(line, note, sizeof *note, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

/* If the other side went with notes unread, one call fails first. What it had sent still follows. */
struct note line_receive(int line)
{
    struct note note;
    ssize_t size = recv(line, &note, sizeof note, MSG_DONTWAIT);
    return size > 0 ? note : (struct note){.kind = size == 0 ? NOTE_HANG_UP : NOTE_NONE};
}
