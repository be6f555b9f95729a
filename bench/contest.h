/* A contest is a process that holds something for good, and others that wait for it. They share one segment. */
#ifndef BENCH_CONTEST_H
#define BENCH_CONTEST_H

#include "bench.h"

enum prize { PRIZE_LOCK, PRIZE_PERMIT, PRIZE_FLOCK, PRIZE_COUNT };
enum inotify { INOTIFY_ALLOWED, INOTIFY_REFUSED };
enum { CONTESTS_MAX = 450 };

void contests_begin(enum inotify inotify);
void contests_end(void);

/* Contests are numbered from 0, and a number is used once. Returns when the holder has the prize. */
void contest_start(int number, enum prize prize);
pid_t contest_add_waiter(int number);

/* Returns when every waiter that has been added, and not granted, is waiting. */
void contests_await_waiters(void);

/* Kills the holder, and returns the time until the contest's one waiter had the prize. */
int64_t contest_kill_holder(int number);

/* How long a study lets waiters sleep: seconds, unless the trials are shorter than usual too. */
int64_t long_wait_ns(const struct settings *settings);

/* Adds a figure with an upper target, or with none if inotify is refused. */
struct figure *contest_figure(struct findings *findings, double value, const char *unit, double target,
                              const char *title);

#endif
