/*
 * On PostgreSQL, tells the supervisor whether the job may go on working.
 *
 * The supervisor must not be late. So while there is a job it never waits for the server: another thread
 * makes the calls. And if it is stopped, an alarm continues it.
 */
#ifndef TOOLS_JOB_DOUBT_H
#define TOOLS_JOB_DOUBT_H

#include <pthread.h>
#include <time.h>

#include "hlock.h"

enum verdict {
    VERDICT_WORK,
    VERDICT_PAUSE,   /* it was the supervisor that stood still, and the server is being asked */
    VERDICT_WIND_UP, /* no answer for half the grace */
    VERDICT_KILL,    /* none for nine tenths of it, or none to that question */
    VERDICT_LOST,
    VERDICT_DESTROYED
};

struct doubt {
    hlock_owner *owner;
    int64_t grace_ns; /* 0 in shared memory, where there is no doubt */
    timer_t alarm;
    int64_t looked_at, woke_at; /* on CLOCK_BOOTTIME. The second is 0 unless an answer is awaited since then */

    pthread_t thread;
    bool has_thread;
    pthread_mutex_t mutex; /* for the rest */
    pthread_cond_t changed;
    hlock_job job;
    bool should_publish, should_confirm, should_stop;
};

/* Every signal must be blocked. SIGCHLD then tells of each change. False with errno set. */
bool doubt_begin(struct doubt *doubt);

/* For when no job is running: it may wait for the server. WORK, or else KILL or worse. */
enum verdict doubt_resolve(struct doubt *doubt);

/* These three never wait. */
enum verdict doubt_judge(struct doubt *doubt);
bool doubt_is_sure(const struct doubt *doubt);
void doubt_publish(struct doubt *doubt, const hlock_job *job);

/* Returns how soon to judge again, in nanoseconds, having set the alarm for just after that. */
int64_t doubt_set_alarm(struct doubt *doubt);

/* After this, the owner is the caller's to use. */
void doubt_end(struct doubt *doubt);

#endif
