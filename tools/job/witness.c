#include "tools/job/witness.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/descendants.h"
#include "tools/job/signals.h"

enum { ANSWER_WAIT_MS = 50, ANSWER_WAITS_MAX = 100 };

static void report_signals(int signals, int channel)
{
    for (struct arrival arrival; signals_read(signals, &arrival);) {
        if (!arrival.from_kernel && arrival.number != SIGCONT)
            channel_offer(channel, (struct message){.kind = MESSAGE_SIGNAL, .arrival = arrival});
    }
}

/* If the supervisor is killed, the wrapper must take over even if it was stopped. */
static _Noreturn void be_witness(int signals, pid_t wrapper, int channel)
{
    struct pollfd sources[] = {{.fd = channel, .events = POLLIN}, {.fd = signals, .events = POLLIN}};
    prctl(PR_SET_NAME, WITNESS_NAME, 0L, 0L, 0L);
    for (enum message_kind kind = MESSAGE_NONE; kind != MESSAGE_HANG_UP;) {
        poll(sources, COUNT_OF(sources), -1);
        kind = channel_receive(channel, NULL).kind;
        report_signals(signals, channel);
        if (kind == MESSAGE_FLUSH)
            channel_offer(channel, (struct message){.kind = MESSAGE_FLUSHED});
    }
    if (wrapper && getpgid(wrapper) == getpgrp())
        kill(wrapper, SIGCONT);
    _exit(EXIT_OK);
}

bool witness_start(struct witness *witness, int signals, pid_t wrapper, int wrappers_channel)
{
    int ends[2];
    if (!channel_open(ends))
        return false;
    const pid_t pid = fork();
    close(ends[pid ? NEAR_END : SUPERVISORS_END]);
    if (pid == 0) {
        close(wrappers_channel);
        be_witness(signals, wrapper, ends[NEAR_END]);
    }
    if (pid < 0) {
        close(ends[SUPERVISORS_END]);
        return false;
    }
    witness->pid = pid;
    witness->channel = ends[SUPERVISORS_END];
    return true;
}

/* It may have been stopped with its group. If it never answers, the worst is a signal that comes twice. */
void witness_flush(const struct witness *witness, void (*take)(void *context, const struct message *message),
                   void *context)
{
    struct pollfd answer = {.fd = witness->channel, .events = POLLIN};
    if (!witness->pid || !channel_offer(answer.fd, (struct message){.kind = MESSAGE_FLUSH}))
        return;
    for (int waits = 0; waits < ANSWER_WAITS_MAX;) {
        if (poll(&answer, 1, ANSWER_WAIT_MS) == 0) {
            kill(witness->pid, SIGCONT);
            waits++;
            continue;
        }
        const struct message message = channel_receive(answer.fd, NULL);
        if (message.kind == MESSAGE_FLUSHED || message.kind == MESSAGE_HANG_UP)
            return;
        take(context, &message);
    }
}

void witness_end(struct witness *witness)
{
    if (!witness->pid)
        return;
    kill(witness->pid, SIGKILL);
    waitpid(witness->pid, NULL, 0);
    close(witness->channel);
    witness->pid = 0;
}
