#include "tools/job/witness.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"

enum { ANSWER_WAIT_MS = 50, ANSWER_WAITS_MAX = 100 };

static void report_signals(int signals, int channel)
{
    for (struct arrival arrival; signals_read(signals, &arrival);) {
        if (!arrival.from_kernel && arrival.number != SIGCONT)
            channel_offer(channel, (struct message){.kind = MESSAGE_SIGNAL, .arrival = arrival});
    }
}

/* If the supervisor is killed, the wrapper must take over even if it was stopped. */
static _Noreturn void be_witness(const struct supervisor *supervisor, int channel)
{
    struct pollfd sources[] = {{.fd = channel, .events = POLLIN}, {.fd = supervisor->signals, .events = POLLIN}};
    prctl(PR_SET_NAME, WITNESS_NAME, 0L, 0L, 0L);
    close(supervisor->channel);
    for (enum message_kind kind = MESSAGE_NONE; kind != MESSAGE_HANG_UP;) {
        poll(sources, COUNT_OF(sources), -1);
        kind = channel_receive(channel, NULL).kind;
        report_signals(supervisor->signals, channel);
        if (kind == MESSAGE_FLUSH)
            channel_offer(channel, (struct message){.kind = MESSAGE_FLUSHED});
    }
    if (supervisor->wrapper && getpgid(supervisor->wrapper) == getpgrp())
        kill(supervisor->wrapper, SIGCONT);
    _exit(EXIT_OK);
}

bool witness_start(struct supervisor *supervisor)
{
    int ends[2];
    if (!channel_open(ends))
        return false;
    const pid_t pid = fork();
    close(ends[pid ? NEAR_END : SUPERVISORS_END]);
    if (pid == 0)
        be_witness(supervisor, ends[NEAR_END]);
    if (pid < 0) {
        close(ends[SUPERVISORS_END]);
        return false;
    }
    supervisor->witness = pid;
    supervisor->witness_channel = ends[SUPERVISORS_END];
    return true;
}

/* It may have been stopped with its group. If it never answers, the worst is a signal that comes twice. */
void witness_flush(struct supervisor *supervisor, void (*take)(struct supervisor *, const struct message *))
{
    struct pollfd answer = {.fd = supervisor->witness_channel, .events = POLLIN};
    if (!supervisor->witness || !channel_offer(answer.fd, (struct message){.kind = MESSAGE_FLUSH}))
        return;
    for (int waits = 0; waits < ANSWER_WAITS_MAX;) {
        if (poll(&answer, 1, ANSWER_WAIT_MS) == 0) {
            kill(supervisor->witness, SIGCONT);
            waits++;
            continue;
        }
        const struct message message = channel_receive(answer.fd, NULL);
        if (message.kind == MESSAGE_FLUSHED || message.kind == MESSAGE_HANG_UP)
            return;
        take(supervisor, &message);
    }
}

void witness_end(struct supervisor *supervisor)
{
    if (!supervisor->witness)
        return;
    kill(supervisor->witness, SIGKILL);
    waitpid(supervisor->witness, NULL, 0);
    close(supervisor->witness_channel);
    supervisor->witness = 0;
}
