#include "tools/job/relay.h"

#include <sys/wait.h>
#include <unistd.h>

#include "tools/job/signals.h"

struct relay {
    struct launch *launch;
    int status;      /* the command's latest wait status */
    int stop_signal; /* that asked this process to stop, since it last went on; or 0 */
    bool stopped;    /* the command is, and this process has not yet followed it */
    bool ended;
};

/* Any child is reaped, since as a container's PID 1 this process inherits orphans. */
static void collect_children(struct relay *relay)
{
    int status;
    pid_t pid;
    while (!relay->ended && (pid = waitpid(-1, &status, WNOHANG | WUNTRACED | WCONTINUED)) > 0) {
        bool ended = WIFEXITED(status) || WIFSIGNALED(status);
        if (pid == relay->launch->keeper && ended)
            relay->launch->keeper = 0;
        if (pid == relay->launch->command) {
            relay->status = status;
            relay->stopped = WIFSTOPPED(status);
            relay->ended = ended;
        }
    }
}

static bool is_stop_signal(int number)
{
    return number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

/* A terminal signals a whole process group, except that a hang-up goes to the session's leader alone. */
static bool came_from_terminal(const siginfo_t *info)
{
    int number = info->si_signo;
    if (info->si_code != SI_KERNEL)
        return false;
    if (number == SIGHUP)
        return getsid(0) != getpid();
    return number == SIGINT || number == SIGQUIT || number == SIGWINCH || is_stop_signal(number);
}

/* The command has not been reaped, so its PID cannot be anyone else's. */
static void forward(const siginfo_t *info, pid_t command)
{
    if (!came_from_terminal(info) && info->si_signo != SIGCONT) {
        kill(command, info->si_signo);
        return;
    }
    /* A command that makes a group of its own, as timeout(1) does, would have led the job's. */
    pid_t group = getpgid(command);
    if (group == command)
        kill(-group, info->si_signo);
    else if (group != getpgrp() || info->si_signo == SIGCONT)
        kill(command, info->si_signo);
}

static bool is_pending(int number)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, number);
}

/*
 * A shell learns that its job has stopped only when this process does. But whoever stops the command by its
 * own PID will continue it that way too, so away from a terminal that is not followed.
 */
static bool should_stop(const struct relay *relay)
{
    return relay->stopped && (relay->stop_signal || tcgetpgrp(STDERR_FILENO) == getpgrp()) && !is_pending(SIGCONT);
}

/* Raised first and delivered last: should the command end in between, the keeper's SIGCONT cancels the stop. */
static void stop_with_command(struct relay *relay)
{
    int number = relay->stop_signal ? relay->stop_signal : SIGTSTP;
    raise(number);
    collect_children(relay);
    if (relay->stopped)
        signals_deliver(number);
    relay->stopped = false;
}

static void take_signal(struct relay *relay, const siginfo_t *info)
{
    if (info->si_signo == SIGCHLD) {
        collect_children(relay);
        return;
    }
    if (info->si_code <= SI_USER && info->si_pid == getpid())
        return;
    if (is_stop_signal(info->si_signo))
        relay->stop_signal = info->si_signo;
    if (info->si_signo == SIGCONT) {
        relay->stop_signal = 0;
        relay->stopped = false;
    }
    forward(info, relay->launch->command);
}

int relay_until_exit(struct launch *launch)
{
    struct relay relay = {.launch = launch};
    sigset_t all;
    sigfillset(&all);
    while (!relay.ended) {
        siginfo_t info;
        if (should_stop(&relay))
            stop_with_command(&relay);
        else if (sigwaitinfo(&all, &info) > 0)
            take_signal(&relay, &info);
    }
    return relay.status;
}
