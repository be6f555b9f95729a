#include "actors.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define BRIEF_TIMEOUT (300 * RIG_US)

struct mailbox {
    sem_t ordered, cancelled;
    struct command command;
    atomic_int reply;
    char token[HLOCK_TOKEN_MAX + 1];
};

static struct stage {
    sem_t news;
    struct mailbox mailboxes[OWNERS];
} * stage;

static pid_t pids[OWNERS];

/* In an actor's own process. */
static struct mailbox *mailbox;
static hlock_segment *segment;
static hlock_owner *owner;
static hlock_key *keys[NODES];

static void cancel(int signal)
{
    (void)signal;
    hlock_cancel(owner);
    sem_post(&mailbox->cancelled);
}

static void announce_wait(void *context, const char *sentence)
{
    (void)context;
    (void)sentence;
    sem_post(&stage->news);
}

static int open_owner(const struct command *command)
{
    char label[] = {(char)('A' + command->owner), '\0'};
    hlock_owner_options options = {.size = sizeof options, .label = label};
    if (command->parent != NOBODY)
        options.parent = stage->mailboxes[command->parent].token;
    RIG_MUST(hlock_owner_open_with(segment, &options, &owner));
    snprintf(mailbox->token, sizeof mailbox->token, "%s", hlock_owner_token(owner));
    hlock_owner_on_wait(owner, 0, announce_wait, NULL);
    for (int node = 0; node < NODES; node++)
        RIG_MUST(hlock_key_open(owner, PATHS[node], &keys[node]));
    return 0;
}

static int close_owner(void)
{
    hlock_owner_close(owner);
    for (int node = 0; node < NODES; node++)
        hlock_key_close(keys[node]);
    return 0;
}

static int perform(const struct command *command)
{
    static const int64_t timeouts[] = {[FOREVER] = HLOCK_FOREVER, [TRY] = HLOCK_NO_WAIT, [BRIEFLY] = BRIEF_TIMEOUT};
    int64_t timeout = timeouts[command->patience];
    const char *path = PATHS[command->node];
    hlock_key *key = command->by_key ? keys[command->node] : NULL;
    hlock_mode mode = command->mode;
    switch (command->verb) {
    case LOCK:
        return key ? hlock_key_lock(key, mode, timeout) : hlock_lock(owner, path, mode, timeout);
    case CONVERT:
        return key ? hlock_key_convert(key, mode, timeout) : hlock_convert(owner, path, mode, timeout);
    case UNLOCK:
        return key ? hlock_key_unlock(key) : hlock_unlock(owner, path);
    case UNLOCK_ALL:
        return hlock_unlock_all(owner);
    case REPAIRED:
        return hlock_repaired(owner, path);
    case OPEN:
        return open_owner(command);
    case CLOSE:
        return close_owner();
    default:
        rig_fail("verb %d is not an actor's to perform", command->verb);
    }
}

static void start_actor(int index)
{
    mailbox = &stage->mailboxes[index];
    sem_init(&mailbox->ordered, 1, 0);
    sem_init(&mailbox->cancelled, 1, 0);
    if ((pids[index] = rig_fork()) != 0)
        return;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = cancel}, NULL);
    RIG_MUST(hlock_open(NULL, NULL, &segment));
    for (;;) {
        TEMP_FAILURE_RETRY(sem_wait(&mailbox->ordered));
        mailbox->reply = perform(&mailbox->command);
        sem_post(&stage->news);
    }
}

void actors_start(void)
{
    stage = rig_shared(sizeof *stage);
    sem_init(&stage->news, 1, 0);
    for (int index = 0; index < OWNERS; index++)
        start_actor(index);
}

void actors_stop(void)
{
    for (int index = 0; index < OWNERS; index++)
        rig_kill(pids[index]);
}

static bool await_post(sem_t *semaphore, int64_t ns)
{
    int64_t deadline = rig_now() + ns;
    struct timespec until = {.tv_sec = deadline / (1000 * RIG_MS), .tv_nsec = deadline % (1000 * RIG_MS)};
    return sem_clockwait(semaphore, CLOCK_MONOTONIC, &until) == 0;
}

void actors_order(const struct command *command)
{
    struct mailbox *target = &stage->mailboxes[command->owner];
    for (int index = 0; index < OWNERS; index++)
        stage->mailboxes[index].reply = NO_REPLY;
    if (command->verb == KILL) {
        rig_kill(pids[command->owner]);
        start_actor(command->owner);
    } else if (command->verb == CANCEL) {
        kill(pids[command->owner], SIGUSR1);
        if (!await_post(&target->cancelled, RIG_HANG_NS))
            rig_fail("hlock_cancel did not return");
    } else {
        target->command = *command;
        sem_post(&target->ordered);
    }
}

pid_t actor_pid(int index)
{
    return pids[index];
}

int actor_reply(int index)
{
    return stage->mailboxes[index].reply;
}

void actors_await_news(void)
{
    await_post(&stage->news, RIG_MS);
}
