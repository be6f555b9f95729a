/*
 * A command for `hlock run` to wrap. It writes its PID to ./pid, and then a line to ./signals for each signal that
 * it gets: the number, and "kernel" or "process" for the sender. It exits 42 on SIGUSR2.
 */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

int main(void)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);

    FILE *log = fopen("signals", "w");
    FILE *pid = fopen("pid", "w");
    if (!log || !pid || fprintf(pid, "%d\n", (int)getpid()) < 0 || fclose(pid) != 0)
        _exit(1);

    for (;;) {
        siginfo_t info;
        if (sigwaitinfo(&all, &info) < 0)
            continue;
        if (info.si_signo == SIGUSR2)
            return fclose(log) == 0 ? 42 : 1;
        fprintf(log, "%d %s\n", info.si_signo, info.si_code == SI_KERNEL ? "kernel" : "process");
        fflush(log);
    }
}
