#include "tools/target/flock/ticker.h"

#include "tools/cli/parse.h"

#define PERIOD_NS (50 * NS_PER_MS)

/* Its default action is to do nothing, so a tick that comes late is harmless. */
enum { TICK_SIGNAL = SIGURG };

static void do_nothing(int number)
{
    (void)number;
}

bool ticker_start(struct ticker *ticker, int64_t timeout_ns)
{
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = TICK_SIGNAL};
    if (timer_create(CLOCK_MONOTONIC, &event, &ticker->timer) < 0)
        return false;
    sigaction(TICK_SIGNAL, &(struct sigaction){.sa_handler = do_nothing}, &ticker->action_before);
    sigset_t tick;
    sigemptyset(&tick);
    sigaddset(&tick, TICK_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &tick, &ticker->mask_before);

    const int64_t first_ns = timeout_ns > 0 ? timeout_ns % PERIOD_NS + 1 : PERIOD_NS;
    const struct itimerspec ticks = {.it_value.tv_nsec = (long)first_ns, .it_interval.tv_nsec = PERIOD_NS};
    timer_settime(ticker->timer, 0, &ticks, NULL);
    return true;
}

void ticker_stop(const struct ticker *ticker)
{
    timer_delete(ticker->timer);
    pthread_sigmask(SIG_SETMASK, &ticker->mask_before, NULL);
    sigaction(TICK_SIGNAL, &ticker->action_before, NULL);
}
