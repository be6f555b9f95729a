/*
 * One thread uses the holder, and so does all the waiting for locks. Whatever else needs its attention raises
 * SIGIO, which cancels the wait: a new call, or a caller that has gone.
 */
#include "tools/commands/lock/serve.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/commands/lock/holds.h"

#define FIRST_TURN_NS (20 * NS_PER_MS)

enum { SCRIPT_ENDED = -1 };
enum { ACCEPT_PAUSE_MS = 10, THREAD_STACK_SIZE = 256 * 1024 };

struct call {
    struct call *next;
    int socket;
    bool has_request, notified;
    int64_t started_ns; /* of its first turn; 0 before that */
    int64_t turn_ns;    /* how long its next turn may last, if others are waiting for theirs */
    struct keeper_request request;
};

struct keeper {
    struct service *service;
    struct holds holds;
    struct call *calls; /* in the order of their turns */
    bool has_retired;
};

/* The other threads write to this pipe the socket of each new call, or SCRIPT_ENDED. */
static int news[2];

/* The main thread has the mutex except while it sleeps. */
static pthread_mutex_t awake = PTHREAD_MUTEX_INITIALIZER;

static volatile sig_atomic_t disturbed;
static hlock_holder *_Atomic waiting_holder;

static void disturb(int number)
{
    (void)number;
    disturbed = true;
    if (waiting_holder)
        hlock_holder_cancel(waiting_holder);
}

static void disturb_on_input(int descriptor)
{
    fcntl(descriptor, F_SETOWN, getpid());
    fcntl(descriptor, F_SETFL, O_ASYNC | O_NONBLOCK);
}

static bool report(int item)
{
    return write(news[1], &item, sizeof item) == sizeof item;
}

/* Strangers are turned away here, so that they cannot even cost a wait its place in the queue. */
static void *accept_callers(void *context)
{
    const struct service *service = context;
    for (;;) {
        int socket = accept4(service->listener, NULL, NULL, SOCK_CLOEXEC);
        if (socket < 0)
            poll(NULL, 0, ACCEPT_PAUSE_MS);
        else if (!protocol_is_own_user(socket) || !report(socket))
            close(socket);
    }
    return NULL;
}

/* The script's next command may try for the same lock, so this thread ends it rather than wake another to. */
static void *await_last_close(void *context)
{
    const struct service *service = context;
    probe_wait(&service->probe, &service->tag);
    pthread_mutex_lock(&awake);
    hlock_holder_close(service->holder, HLOCK_ABANDON);
    _exit(EXIT_OK);
}

/* Its children may keep the descriptor, and others should then be told that the PID they see has gone. */
static void *await_end_of_script(void *context)
{
#ifdef SYS_pidfd_open
    const struct service *service = context;
    struct pollfd script = {.fd = (int)syscall(SYS_pidfd_open, service->script, 0), .events = POLLIN};
    if (script.fd < 0 ? errno == ESRCH : poll(&script, 1, -1) > 0)
        report(SCRIPT_ENDED);
#endif
    return context;
}

int serve_prepare(struct service *service)
{
    if (pipe2(news, O_CLOEXEC) < 0)
        return errno;
    disturb_on_input(news[0]);
    pthread_mutex_lock(&awake);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    static void *(*const tasks[])(void *) = {await_last_close, await_end_of_script, accept_callers};
    int error = 0;
    for (size_t i = 0; i < COUNT_OF(tasks) && !error; i++)
        error = pthread_create(&(pthread_t){0}, &attributes, tasks[i], service);
    pthread_attr_destroy(&attributes);
    return error;
}

static void add_call(struct keeper *keeper, int socket)
{
    struct call *call = cli_allocate(1, sizeof *call);
    call->next = keeper->calls;
    call->socket = socket;
    call->turn_ns = FIRST_TURN_NS;
    keeper->calls = call;
    disturb_on_input(socket);
}

static struct call **link_to(struct keeper *keeper, const struct call *call)
{
    struct call **link = &keeper->calls;
    while (*link && *link != call)
        link = &(*link)->next;
    return link;
}

/* Comes before the last answer, so that its caller finds no trace of the keeper. Later callers start another. */
static void retire_if_last(struct keeper *keeper)
{
    if (keeper->has_retired || !hlock_holder_is_idle(keeper->holds.holder) || keeper->calls->next)
        return;
    hlock_tag_erase(keeper->service->descriptor, &keeper->service->tag);
    hlock_holder_close(keeper->holds.holder, 0);
    keeper->has_retired = true;
}

/* A flock on the descriptor's own file is taken through it, and so lasts even if the keeper is killed. */
static void set_descriptor(struct keeper *keeper, int descriptor)
{
    close(keeper->service->descriptor);
    keeper->service->descriptor = descriptor;
    if (!keeper->has_retired)
        hlock_holder_flock_through(keeper->holds.holder, descriptor);
}

/* The caller returns when its socket closes, and by then the keeper must not be keeping the descriptor open. */
static void end_call(struct keeper *keeper, struct call *call)
{
    retire_if_last(keeper);
    *link_to(keeper, call) = call->next;
    if (!keeper->calls)
        set_descriptor(keeper, -1);
    close(call->socket);
    free(call);
}

static void answer(struct keeper *keeper, struct call *call, int result)
{
    retire_if_last(keeper);
    protocol_send_reply(call->socket, REPLY_RESULT, result, result == HLOCK_OK ? "" : keeper->holds.message);
    end_call(keeper, call);
}

/* A caller says nothing after its request, so any more input means that it has gone. */
static void hear(struct keeper *keeper, struct call *call)
{
    int descriptor;
    if (call->has_request || !protocol_receive_request(call->socket, &call->request, &descriptor)) {
        end_call(keeper, call);
        return;
    }
    set_descriptor(keeper, descriptor);
    call->has_request = true;

    const char *segment = hlock_client_name(keeper->service->client);
    if (call->request.segment[0] && strcmp(call->request.segment, segment) != 0) {
        snprintf(keeper->holds.message, sizeof keeper->holds.message,
                 "that descriptor holds locks in segment %s: open another for those in %s", segment,
                 call->request.segment);
        answer(keeper, call, -EINVAL);
    } else if (call->request.verb == VERB_UNLOCK) {
        answer(keeper, call, holds_unlock(&keeper->holds, &call->request));
    }
}

static void read_news(struct keeper *keeper)
{
    static const hlock_job without_script = {.size = sizeof without_script, .pid_has_gone = true};
    for (int item; read(news[0], &item, sizeof item) == sizeof item;) {
        hlock_owner *owner;
        if (item != SCRIPT_ENDED)
            add_call(keeper, item);
        else if (hlock_holder_owner(keeper->holds.holder, HLOCK_FOREVER, &owner) == 0)
            hlock_owner_set_job(owner, &without_script);
    }
}

static void hear_callers(struct keeper *keeper)
{
    for (struct call *call = keeper->calls, *next; call && !keeper->has_retired; call = next) {
        next = call->next;
        if (poll(&(struct pollfd){.fd = call->socket, .events = POLLIN}, 1, 0) > 0)
            hear(keeper, call);
    }
}

/* INT64_MAX if it has no limit. Only a try-lock has none left: any other gets its last look, and times out. */
static int64_t time_left(const struct call *call)
{
    if (call->request.timeout_ns < 0)
        return INT64_MAX;
    if (!call->started_ns || call->request.timeout_ns == HLOCK_NO_WAIT)
        return call->request.timeout_ns;
    int64_t left_ns = call->request.timeout_ns - (clock_now() - call->started_ns);
    return left_ns > 0 ? left_ns : 1;
}

/* An owner can stand in only one queue. Calls that wait at once take turns, which lengthen so that none starves. */
static int64_t length_of_turn(const struct keeper *keeper, const struct call *call)
{
    int64_t length_ns = INT64_MAX;
    for (const struct call *other = keeper->calls; other; other = other->next) {
        if (other == call || !other->has_request)
            continue;
        int64_t due_ns = other->started_ns ? time_left(other) : 1;
        length_ns = due_ns < length_ns ? due_ns : length_ns;
        length_ns = call->turn_ns < length_ns ? call->turn_ns : length_ns;
    }
    return length_ns;
}

static void notify_caller(void *context, const char *sentence)
{
    struct call *call = context;
    if (!call->notified)
        protocol_send_reply(call->socket, REPLY_NOTICE, 0, sentence);
    call->notified = true;
}

static int wait_for_locks(struct keeper *keeper, struct call *call, int64_t timeout_ns)
{
    hlock_holder_on_wait(keeper->holds.holder, NS_PER_S, notify_caller, call);
    waiting_holder = keeper->holds.holder;
    int result = -ECANCELED;
    if (!disturbed) {
        const bool resumes = call->started_ns != 0;
        call->started_ns = resumes ? call->started_ns : clock_now();
        result = holds_take(&keeper->holds, &call->request, resumes,
                            timeout_ns == INT64_MAX ? HLOCK_FOREVER : timeout_ns);
    }
    waiting_holder = NULL;
    hlock_holder_on_wait(keeper->holds.holder, 0, NULL, NULL);
    return result;
}

static void grant(struct keeper *keeper, struct call *call, int result)
{
    struct holds *holds = &keeper->holds;
    for (size_t i = 0; i <= call->request.count; i++)
        holds->message[i] = (char)(i < call->request.count ? '0' + holds->taken[i].result : 0);
    if (result == HLOCK_ABANDONED && call->request.fails_on_a_mark) {
        holds_give_back(holds, &call->request);
        answer(keeper, call, result);
        return;
    }
    if (protocol_send_reply(call->socket, REPLY_RESULT, result, holds->message))
        holds_keep(holds, &call->request);
    else
        holds_give_back(holds, &call->request);
    end_call(keeper, call);
}

static void move_to_back(struct keeper *keeper, struct call *call)
{
    *link_to(keeper, call) = call->next;
    call->next = NULL;
    *link_to(keeper, NULL) = call;
}

static void give_turn(struct keeper *keeper, struct call *call)
{
    const int64_t left_ns = time_left(call);
    const int64_t turn_ns = length_of_turn(keeper, call);
    const int result = wait_for_locks(keeper, call, turn_ns < left_ns ? turn_ns : left_ns);
    if (result == -ECANCELED)
        return;
    if (result == -ETIMEDOUT && turn_ns < left_ns) {
        call->turn_ns += turn_ns;
        move_to_back(keeper, call);
    } else if (result < 0) {
        answer(keeper, call, result);
    } else {
        grant(keeper, call, result);
    }
}

static struct call *next_in_turn(const struct keeper *keeper)
{
    struct call *call = keeper->calls;
    while (call && !call->has_request)
        call = call->next;
    return call;
}

static void sleep_until_disturbed(const sigset_t *input)
{
    sigset_t usual;
    pthread_sigmask(SIG_BLOCK, input, &usual);
    if (!disturbed) {
        pthread_mutex_unlock(&awake);
        sigsuspend(&usual);
        pthread_mutex_lock(&awake);
    }
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
}

void serve(struct service *service, int first_caller)
{
    struct keeper keeper = {.service = service, .holds.holder = service->holder};
    sigset_t input;
    sigemptyset(&input);
    sigaddset(&input, SIGIO);
    sigaction(SIGIO, &(struct sigaction){.sa_handler = disturb}, NULL);
    pthread_sigmask(SIG_UNBLOCK, &input, NULL);

    add_call(&keeper, first_caller);
    while (!keeper.has_retired) {
        disturbed = false;
        read_news(&keeper);
        hear_callers(&keeper);
        struct call *call = next_in_turn(&keeper);
        if (keeper.has_retired)
            break;
        if (call)
            give_turn(&keeper, call);
        else
            sleep_until_disturbed(&input);
    }
}
