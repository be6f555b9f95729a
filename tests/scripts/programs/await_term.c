/* Exits 0 on SIGTERM. Started with that blocked, it does so however early the signal comes. */
#include <signal.h>

int main(void)
{
    sigset_t term;
    int number;
    sigemptyset(&term);
    sigaddset(&term, SIGTERM);
    return sigwait(&term, &number);
}
