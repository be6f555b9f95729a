/*
 * How `hlock lock` and `hlock unlock` call a descriptor's keeper: over a socket, with one request to a call.
 * The caller passes the descriptor along. The keeper may send a notice, then sends its answer, and hangs up.
 */
#ifndef TOOLS_LOCK_PROTOCOL_H
#define TOOLS_LOCK_PROTOCOL_H

#include "hlock.h"

enum { REQUEST_PATHS_MAX = 16 };
enum verb { VERB_LOCK = 1, VERB_UNLOCK };

struct keeper_request {
    int64_t timeout_ns;
    enum verb verb;
    uint32_t count; /* of paths. To unlock none is to unlock all */
    bool with_flock;
    bool repair;                              /* unlocking the first path clears its marks */
    bool never_mark;                          /* these paths are left unmarked if the descriptor is closed */
    char segment[HLOCK_SEGMENT_NAME_MAX + 1]; /* "" for whichever the keeper uses */
    bool fails_on_a_mark;                     /* it has a byte that 1.1.0 left unused */
    hlock_mode modes[REQUEST_PATHS_MAX];
    char paths[REQUEST_PATHS_MAX][HLOCK_PATH_MAX + 1];
};

enum reply_kind {
    REPLY_NOTICE = 1, /* `text` says whom the request waits for */
    REPLY_RESULT, /* `value` is as the library's results. `text` explains a failure, or has a digit for each path's
                   */
    REPLY_NO_KEEPER /* it could not start, and has said why; `value` is the exit code */
};

struct reply {
    enum reply_kind kind;
    int32_t value;
    char text[HLOCK_PATH_MAX + 1024];
};

/* These return a socket, or -1 with errno. Its name has no file, and goes when the keeper does. */
int protocol_listen(const hlock_tag *tag);
int protocol_connect(const hlock_tag *tag);

/* Anyone can reach such a name, or take one that is free. So each side deals only with its own user. */
bool protocol_is_own_user(int socket);

/* False if the other side has gone, or speaks another version. Only protocol_receive_reply() waits. */
bool protocol_send_request(int socket, const struct keeper_request *request, int descriptor);
bool protocol_receive_request(int socket, struct keeper_request *request, int *descriptor);
bool protocol_send_reply(int socket, enum reply_kind kind, int value, const char *text);
bool protocol_receive_reply(int socket, struct reply *reply);

void protocol_await_hang_up(int socket);

#endif
