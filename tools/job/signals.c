#include "tools/job/signals.h"

#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "tools/cli/cli.h"

/* Dying of one of these with a W lock taken would mark a path that no command has touched. */
static const int ending_signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGUSR1, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM};

static hlock_holder *_Atomic waiting_holder;
static volatile sig_atomic_t caught;
static sigset_t handled;
static sigset_t inherited_mask;
static bool inherited_ignoring_children;

static void set_action(int number, void (*handler)(int), struct sigaction *before)
{
    const struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    sigaction(number, &action, before);
}

static void cancel_wait(int number)
{
    caught = number;
    hlock_holder_cancel(waiting_holder);
}

void signals_cancel_wait(hlock_holder *holder)
{
    waiting_holder = holder;
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        struct sigaction inherited;
        if (sigaction(ending_signals[i], NULL, &inherited) < 0 || inherited.sa_handler == SIG_IGN)
            continue;
        set_action(ending_signals[i], cancel_wait, NULL);
        sigaddset(&handled, ending_signals[i]);
    }
}

int signals_find_ending(const sigset_t *signals)
{
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        const int number = ending_signals[i];
        struct sigaction inherited;
        if (sigismember(signals, number) && !sigismember(&inherited_mask, number) &&
            sigaction(number, NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            return number;
    }
    return 0;
}

int signals_caught(void)
{
    return caught;
}

void signals_block_all(void)
{
    /* With SIGCHLD ignored, the kernel would throw the command's status away. */
    struct sigaction inherited;
    set_action(SIGCHLD, SIG_DFL, &inherited);
    inherited_ignoring_children = inherited.sa_handler == SIG_IGN;

    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &inherited_mask);
}

int signals_open(void)
{
    sigset_t all;
    sigfillset(&all);
    return signalfd(-1, &all, SFD_CLOEXEC | SFD_NONBLOCK);
}

bool signals_is_stop(int number)
{
    return number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

/* A terminal signals a whole process group, except that a hang-up goes to the session's leader alone. */
static bool is_terminals(int number)
{
    if (number == SIGHUP)
        return getsid(0) != getpid();
    return number == SIGINT || number == SIGQUIT || number == SIGWINCH || signals_is_stop(number);
}

bool signals_read(int descriptor, struct arrival *arrival)
{
    struct signalfd_siginfo info;
    if (read(descriptor, &info, sizeof info) != sizeof info)
        return false;
    int number = (int)info.ssi_signo;
    *arrival = (struct arrival){.number = number,
                                .sender = (pid_t)info.ssi_pid,
                                .from_kernel = info.ssi_code > SI_USER || info.ssi_code == SI_TIMER,
                                .from_terminal = info.ssi_code == SI_KERNEL && is_terminals(number)};
    return true;
}

void signals_restore(void)
{
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        if (sigismember(&handled, ending_signals[i]))
            set_action(ending_signals[i], SIG_DFL, NULL);
    }
    if (inherited_ignoring_children)
        set_action(SIGCHLD, SIG_IGN, NULL);
    sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
}

void signals_deliver(int number)
{
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    sigprocmask(SIG_UNBLOCK, &one, NULL);
    sigprocmask(SIG_BLOCK, &one, NULL);
}

int signals_die_of(int number)
{
    /* Our core would overwrite the command's. */
    prctl(PR_SET_DUMPABLE, 0L, 0L, 0L, 0L);
    set_action(number, SIG_DFL, NULL);
    raise(number);
    signals_deliver(number);
    return 128 + number;
}
