#include "tools/job/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdalign.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/job/signals.h"
#include "tools/support/cli.h"

enum { KEEPER_STACK_SIZE = 64 * 1024 };

/* What the keeper needs. It is static because the keeper outlives the call, and may outlive the wrapper. */
static struct {
    pid_t wrapper;
    int command_pidfd;
    alignas(16) char stack[KEEPER_STACK_SIZE];
} keeper;

/* The keeper shares even errno with the wrapper, so it makes only bare system calls, and none that fail. */
static int keep(void *unused)
{
    (void)unused;
    /* Out of reach of what is sent to the job, and of `killall hlock`. */
    setpgid(0, 0);
    prctl(PR_SET_NAME, "lock-keeper", 0L, 0L, 0L);
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    close(STDERR_FILENO);

    struct pollfd command = {.fd = keeper.command_pidfd, .events = POLLIN};
    while (poll(&command, 1, -1) < 1)
        continue;

    /* A wrapper that is stopped would hold the lock for a command that has gone. */
    if (getppid() == keeper.wrapper)
        kill(keeper.wrapper, SIGCONT);
    return 0;
}

static int open_own_pidfd(void)
{
#ifdef SYS_pidfd_open
    return (int)syscall(SYS_pidfd_open, getpid(), 0);
#else
    errno = ENOSYS;
    return -1;
#endif
}

/* Before Linux 5.3, and in some sandboxes and emulators, there can be no keeper. The tripwire still holds. */
static bool is_unsupported(int error)
{
    return error == ENOSYS || error == EPERM || error == EINVAL;
}

/* The command's process makes it, as its own sibling, so that there is no moment with a command but no keeper. */
static bool start_keeper(volatile struct launch *launch)
{
    keeper.command_pidfd = open_own_pidfd();
    if (keeper.command_pidfd < 0)
        return is_unsupported(errno);
    pid_t pid = clone(keep, keeper.stack + sizeof keeper.stack, CLONE_VM | CLONE_PARENT | SIGCHLD, NULL);
    if (pid < 0)
        return is_unsupported(errno);
    launch->keeper = pid;
    return true;
}

/*
 * The tripwire is a pipe that only the wrapper and the keeper hold. When the later of them dies, whichever end
 * closes first signals the owner of the other end: that is this process, and the signal is SIGKILL.
 */
static bool arm_tripwire(const int tripwire[2])
{
    pid_t self = getpid();
    for (int end = 0; end < 2; end++) {
        if (fcntl(tripwire[end], F_SETOWN, self) < 0 || fcntl(tripwire[end], F_SETSIG, SIGKILL) < 0 ||
            fcntl(tripwire[end], F_SETFL, O_ASYNC) < 0)
            return false;
    }
    return true;
}

static int report_no_start(const char *program)
{
    cli_error("cannot start '%s': %s", program, strerror(errno));
    return EXIT_FULL;
}

static const char *hint_for(const char *program, int error)
{
    if (error == ENOENT && program[0] == '-')
        return "; hlock's own options go before the name of the lock";
    if (error == ENOENT && strchr(program, ' '))
        return "; to have a shell run a whole line, put -c before it";
    return "";
}

/* Runs in the wrapper's memory, which keeps the owner alive, while the wrapper stands still. */
static _Noreturn void become_command(volatile struct launch *launch, char *const *words, const int tripwire[2])
{
    if (!arm_tripwire(tripwire) || !start_keeper(launch))
        _exit(report_no_start(words[0]));
    signals_restore();
    execvp(words[0], words);
    int error = errno;
    cli_error("cannot run '%s': %s%s", words[0], strerror(error), hint_for(words[0], error));
    _exit(error == ENOMEM ? EXIT_FULL : EXIT_CANNOT_RUN);
}

int launch_start(struct launch *launch, char *const *words)
{
    *launch = (struct launch){0};
    int tripwire[2];
    if (pipe2(tripwire, O_CLOEXEC) < 0)
        return report_no_start(words[0]);
    keeper.wrapper = getpid();

    /* NOLINTBEGIN(clang-analyzer-*fork): sharing the memory is the point, and this process has one thread */
    pid_t pid = vfork();
    if (pid == 0)
        become_command(launch, words, tripwire);
    /* NOLINTEND(clang-analyzer-*fork) */
    if (pid < 0)
        return report_no_start(words[0]);
    launch->command = pid;

    /* When the command closes its end of a pipe, the process at the other end must see that. */
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    return EXIT_OK;
}

void launch_dismiss_keeper(const struct launch *launch)
{
    if (launch->keeper)
        kill(launch->keeper, SIGKILL);
}

void launch_reap_keeper(const struct launch *launch)
{
    if (launch->keeper)
        waitpid(launch->keeper, NULL, 0);
}
