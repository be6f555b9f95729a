#include "tools/job/standby.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/proc.h"

struct standby {
    struct supervisor *successor;
    pid_t supervisor;
    int channel;
    bool started;   /* there is a command */
    sigset_t early; /* the signals that came before that, which it may have missed */
};

static void report_signal(const struct standby *standby, struct arrival arrival)
{
    channel_offer(standby->channel, (struct message){.kind = MESSAGE_SIGNAL, .arrival = arrival});
}

static void continue_if_stopped(const struct standby *standby)
{
    siginfo_t info = {0};
    if (waitid(P_PID, (id_t)standby->supervisor, &info, WSTOPPED | WNOHANG) == 0 && info.si_pid)
        kill(standby->supervisor, SIGCONT);
}

/* While the supervisor waits for the claim, a signal has its usual effect there. */
static void take_early_signal(struct standby *standby, int number)
{
    kill(standby->supervisor, number);
    if (number != SIGCONT)
        sigaddset(&standby->early, number);
    for (int stop = 1; number == SIGCONT && stop < NSIG; stop++) {
        if (signals_is_stop(stop))
            sigdelset(&standby->early, stop);
    }
}

static void read_signals(struct standby *standby)
{
    for (struct arrival arrival; signals_read(standby->successor->signals, &arrival);) {
        if (arrival.number == SIGCHLD)
            continue;
        if (!standby->started)
            take_early_signal(standby, arrival.number);
        else if (arrival.number != SIGCONT && !arrival.from_kernel)
            report_signal(standby, arrival);
    }
    if (standby->started)
        continue_if_stopped(standby);
}

/* In a group of its own but the same session, it would keep the job's group from ever counting as orphaned. */
static void leave_session(struct standby *standby)
{
    prctl(PR_SET_PDEATHSIG, 0L, 0L, 0L, 0L);
    setsid();
    channel_offer(standby->channel, (struct message){.kind = MESSAGE_READY});
    standby->started = true;
    for (int number = 1; number < NSIG; number++) {
        if (sigismember(&standby->early, number) == 1)
            report_signal(standby, (struct arrival){.number = number});
    }
    for (struct arrival arrival; signals_read(standby->successor->signals, &arrival);) {
        if (arrival.number != SIGCHLD && arrival.number != SIGCONT)
            report_signal(standby, arrival);
    }
    continue_if_stopped(standby);
}

/* True if the supervisor has given the claim back, and false if it has gone without a word. */
static bool await_supervisor(struct standby *standby)
{
    struct supervisor *successor = standby->successor;
    struct pollfd sources[] = {{.fd = standby->channel, .events = POLLIN},
                               {.fd = successor->signals, .events = POLLIN}};
    for (int timeout_ms = TIDY_MS;;) {
        if (poll(sources, COUNT_OF(sources), timeout_ms) == 0) {
            proc_close_inherited();
            timeout_ms = -1;
        } else if (!sources[0].revents) {
            read_signals(standby);
            continue;
        }
        const struct message message = channel_receive(standby->channel, &successor->held);
        if (message.kind == MESSAGE_ENDED || message.kind == MESSAGE_HANG_UP)
            return message.kind == MESSAGE_ENDED;
        if (message.kind != MESSAGE_HANDOVER)
            continue;
        successor->handover = message.handover;
        if (!standby->started)
            leave_session(standby);
    }
}

struct ending standby_run(struct supervisor *successor, pid_t child, int channel)
{
    struct standby standby = {.successor = successor, .supervisor = child, .channel = channel};
    sigemptyset(&standby.early);
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        close(descriptor);
    int status = 0;
    if (await_supervisor(&standby) || waitpid(child, &status, 0) < 0)
        return (struct ending){0};
    if (!standby.started)
        return outcome_of_status(status);

    /* `kill -9 $PPID` is aimed at the wrapper. If the job is to be killed, the wrapper must live to say so. */
    const bool has_wrapper = successor->wrapper && getppid() == successor->wrapper;
    if (has_wrapper)
        kill(successor->wrapper, successor->handover.is_tethered ? SIGKILL : SIGCONT);
    supervisor_take_over(successor);
    return (struct ending){0};
}
