#include "tools/commands/lock/caller.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/commands/lock/keeper.h"
#include "tools/commands/lock/probe.h"

enum { ASK_AGAIN = -1, ATTEMPTS_MAX = 200, TAGS_MAX = 4, CALLER_DESCRIPTORS = 2 };

#define LONGEST_PAUSE_NS (4 * NS_PER_MS)

static bool is_tagged_with(int descriptor, const hlock_tag *tag)
{
    hlock_tag tags[TAGS_MAX];
    for (size_t i = hlock_tag_read(descriptor, tags, TAGS_MAX); i--;) {
        if (tags[i].region == tag->region)
            return true;
    }
    return false;
}

/* A keeper that ends of its own accord erases its tag first. */
static int clear_lost_keeper(int descriptor, const hlock_tag *tag, const struct keeper_request *request)
{
    if (!is_tagged_with(descriptor, tag))
        return ASK_AGAIN;
    hlock_tag_erase(descriptor, tag);
    if (request->verb == VERB_UNLOCK && request->with_flock)
        flock(descriptor, LOCK_UN);
    cli_error("%sthe lock-keeper of descriptor %d was killed, and the locks that it held ended then",
              request->verb == VERB_LOCK ? "warning: " : "", descriptor);
    return request->verb == VERB_LOCK ? ASK_AGAIN : EXIT_NO;
}

/* Closes the socket. A keeper that could not start has answered already, so a failure to send is not the end. */
static int send_and_await(const struct caller *caller, int socket, const struct keeper_request *request,
                          struct reply *reply)
{
    if (!protocol_send_request(socket, request, caller->descriptor) && errno != EPIPE && errno != ECONNRESET) {
        cli_error("cannot call the keeper of descriptor %d: %s", caller->descriptor, strerror(errno));
        close(socket);
        return EXIT_FULL;
    }
    bool answered;
    while ((answered = protocol_receive_reply(socket, reply)) && reply->kind == REPLY_NOTICE) {
        if (caller->announces)
            cli_error("%s", reply->text);
    }
    if (answered)
        protocol_await_hang_up(socket);
    close(socket);
    if (!answered)
        return ASK_AGAIN;
    return reply->kind == REPLY_NO_KEEPER ? reply->value : EXIT_OK;
}

static int ask_new_keeper(const struct caller *caller, const struct keeper_request *request, struct reply *reply)
{
    if (request->verb == VERB_UNLOCK) {
        *reply = (struct reply){.kind = REPLY_RESULT, .value = request->count ? -EPERM : HLOCK_OK};
        snprintf(reply->text, sizeof reply->text, "descriptor %d holds no locks", caller->descriptor);
        return EXIT_OK;
    }
    int socket = keeper_start(caller->descriptor, caller->label);
    if (socket >= 0)
        return send_and_await(caller, socket, request, reply);
    cli_error("cannot start a keeper for descriptor %d: %s", caller->descriptor, strerror(errno));
    return EXIT_FULL;
}

static int ask_once(const struct caller *caller, const struct keeper_request *request, struct reply *reply)
{
    hlock_tag tag;
    if (!hlock_tag_read(caller->descriptor, &tag, 1))
        return ask_new_keeper(caller, request, reply);
    if (!probe_is_open(caller->descriptor, &tag))
        return clear_lost_keeper(caller->descriptor, &tag, request);
    int socket = protocol_connect(&tag);
    if (socket < 0 && errno == ECONNREFUSED)
        return ASK_AGAIN;
    if (socket < 0) {
        cli_error("cannot call the keeper of descriptor %d: %s", caller->descriptor, strerror(errno));
        return EXIT_FULL;
    }
    if (protocol_is_own_user(socket))
        return send_and_await(caller, socket, request, reply);
    close(socket);
    cli_error("the locks on descriptor %d are another user's, and only that user can change them",
              caller->descriptor);
    return EXIT_NO;
}

/* A keeper may hang up as it ends, or yield to a rival. The pause is uneven so that rivals fall out of step. */
int caller_ask(const struct caller *caller, const struct keeper_request *request, struct reply *reply)
{
    if (!keeper_check_descriptors(CALLER_DESCRIPTORS))
        return EXIT_FULL;
    for (int i = 0; i < ATTEMPTS_MAX; i++) {
        int code = ask_once(caller, request, reply);
        if (code != ASK_AGAIN)
            return code;
        nanosleep(&(struct timespec){.tv_nsec = (long)(clock_now() % 1021 * LONGEST_PAUSE_NS / 1021)}, NULL);
    }
    cli_error("cannot reach the keeper of descriptor %d: it can be called only from its own network namespace",
              caller->descriptor);
    return EXIT_FULL;
}
