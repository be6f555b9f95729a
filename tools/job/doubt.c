#include "tools/job/doubt.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/clock.h"

/* In parts of the grace. A gap between looks that is as long as a stall was not planned. */
enum { LOOKS_IN_A_GRACE = 16, STALLS_IN_A_GRACE = 4, ALARM_DELAYS_IN_A_GRACE = 50 };

/* Enough to connect again. Nothing works meanwhile, so this may be longer than the grace. */
#define LEAST_PATIENCE_NS (2 * NS_PER_S)

static int64_t patience(const struct doubt *doubt)
{
    return doubt->grace_ns > LEAST_PATIENCE_NS ? doubt->grace_ns : LEAST_PATIENCE_NS;
}

/* ---- The thread that calls the server ---- */

static void *call_server(void *context)
{
    struct doubt *doubt = context;
    pthread_mutex_lock(&doubt->mutex);
    while (!doubt->should_stop) {
        const hlock_job job = doubt->job;
        bool confirms = doubt->should_confirm;
        if (!confirms && !doubt->should_publish) {
            pthread_cond_wait(&doubt->changed, &doubt->mutex);
            continue;
        }
        *(confirms ? &doubt->should_confirm : &doubt->should_publish) = false;
        pthread_mutex_unlock(&doubt->mutex);
        int result = confirms ? hlock_owner_confirm(doubt->owner, doubt->grace_ns / STALLS_IN_A_GRACE)
                              : hlock_owner_set_job(doubt->owner, &job);
        pthread_mutex_lock(&doubt->mutex);
        doubt->should_publish |= !confirms && result == -ENOTCONN;
    }
    pthread_mutex_unlock(&doubt->mutex);
    return NULL;
}

static void tell_thread(struct doubt *doubt, bool *flag)
{
    pthread_mutex_lock(&doubt->mutex);
    *flag = true;
    pthread_cond_signal(&doubt->changed);
    pthread_mutex_unlock(&doubt->mutex);
}

static bool is_same_job(const hlock_job *one, const hlock_job *other)
{
    return one->command_pid == other->command_pid && one->pid_has_gone == other->pid_has_gone &&
           one->remaining_count == other->remaining_count &&
           memcmp(one->remaining, other->remaining, sizeof one->remaining) == 0;
}

void doubt_publish(struct doubt *doubt, const hlock_job *job)
{
    if (!doubt->has_thread || is_same_job(job, &doubt->job))
        return;
    pthread_mutex_lock(&doubt->mutex);
    doubt->job = *job;
    pthread_mutex_unlock(&doubt->mutex);
    tell_thread(doubt, &doubt->should_publish);
}

static void wake_supervisor(void *unused, hlock_standing standing)
{
    (void)unused;
    (void)standing;
    kill(getpid(), SIGCHLD);
}

bool doubt_begin(struct doubt *doubt)
{
    struct sigevent continuation = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGCONT};
    if (!doubt->grace_ns)
        return true;
    if (timer_create(CLOCK_BOOTTIME, &continuation, &doubt->alarm) < 0)
        return false;
    pthread_mutex_init(&doubt->mutex, NULL);
    pthread_cond_init(&doubt->changed, NULL);
    int error = -hlock_owner_on_doubt(doubt->owner, wake_supervisor, NULL);
    if (!error)
        error = pthread_create(&doubt->thread, NULL, call_server, doubt);
    doubt->has_thread = !error;
    errno = error;
    return !error;
}

void doubt_end(struct doubt *doubt)
{
    if (!doubt->has_thread)
        return;
    tell_thread(doubt, &doubt->should_stop);
    pthread_join(doubt->thread, NULL);
    doubt->has_thread = false;
}

/* ---- Verdicts ---- */

static enum verdict verdict_of_loss(int64_t error)
{
    return error == -EIDRM ? VERDICT_DESTROYED : VERDICT_LOST;
}

bool doubt_is_sure(const struct doubt *doubt)
{
    return !doubt->grace_ns || hlock_owner_safe_for(doubt->owner) > doubt->grace_ns / 2;
}

enum verdict doubt_resolve(struct doubt *doubt)
{
    if (!doubt->grace_ns)
        return VERDICT_WORK;
    if (!doubt_is_sure(doubt))
        hlock_owner_confirm(doubt->owner, patience(doubt));
    doubt->looked_at = clock_since_boot();
    int64_t left = hlock_owner_safe_for(doubt->owner);
    return left < 0 ? verdict_of_loss(left) : left > doubt->grace_ns / 10 ? VERDICT_WORK : VERDICT_KILL;
}

/* A process that stood still asked nothing meanwhile, so the silence says nothing about the server. */
static void note_stall(struct doubt *doubt, int64_t now, int64_t left)
{
    int64_t stall = doubt->grace_ns / STALLS_IN_A_GRACE;
    if (now - doubt->looked_at > stall) {
        doubt->woke_at = now;
        tell_thread(doubt, &doubt->should_confirm);
    }
    int64_t answered_at = now + left - doubt->grace_ns;
    if (left > doubt->grace_ns / 2 && answered_at >= doubt->woke_at)
        doubt->woke_at = 0;
    doubt->looked_at = now;
}

enum verdict doubt_judge(struct doubt *doubt)
{
    if (!doubt->grace_ns)
        return VERDICT_WORK;
    int64_t left = hlock_owner_safe_for(doubt->owner);
    int64_t now = clock_since_boot();
    if (left < 0)
        return verdict_of_loss(left);
    note_stall(doubt, now, left);
    if (left > doubt->grace_ns / 2)
        return VERDICT_WORK;
    if (doubt->woke_at)
        return now - doubt->woke_at < patience(doubt) ? VERDICT_PAUSE : VERDICT_KILL;
    return left > doubt->grace_ns / 10 ? VERDICT_WIND_UP : VERDICT_KILL;
}

int64_t doubt_set_alarm(struct doubt *doubt)
{
    if (!doubt->grace_ns)
        return INT64_MAX;
    int64_t span = doubt->grace_ns / LOOKS_IN_A_GRACE;
    int64_t until_kill = hlock_owner_safe_for(doubt->owner) - doubt->grace_ns / 10;
    if (until_kill > 0 && until_kill < span)
        span = until_kill;
    const struct timespec delay = clock_span(span + doubt->grace_ns / ALARM_DELAYS_IN_A_GRACE);
    timer_settime(doubt->alarm, 0, &(struct itimerspec){.it_value = delay, .it_interval = delay}, NULL);
    return span;
}
