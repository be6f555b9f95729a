#include "tools/job/limits.h"

#include <unistd.h>

#include "tools/job/listen.h"

/* ---- Ending the job ---- */

static void signal_job(const struct supervisor *supervisor, const struct descendants *descendants, int number,
                       int then)
{
    const pid_t command = supervisor->forwarder.command;
    for (; number; number = then, then = 0) {
        if (command)
            kill(command, number);
        descendants_signal(descendants, number, command);
    }
}

static void expire(struct supervisor *supervisor)
{
    if (supervisor->ended) {
        supervisor->outcome.cut_short = true;
    } else {
        supervisor->outcome.expired = true;
        supervision_widen_scope(supervisor, REACH_ALL);
        supervision_tell_wrapper(supervisor, (struct message){.kind = MESSAGE_EXPIRED});
    }
    supervisor->kill_at = earlier(supervisor->kill_at, from_now(supervisor->taker.job->kill_after_ns));
    supervisor->term_at = NEVER;
    supervisor->changed_at = clock_now();
    signal_job(supervisor, supervision_find_work(supervisor), SIGTERM, SIGCONT);
}

void limits_kill_job(struct supervisor *supervisor)
{
    if (!supervisor->killing)
        supervisor->changed_at = clock_now();
    supervisor->killing = supervisor->outcome.cut_short = true;
    supervisor->kill_at = NEVER;
    supervision_widen_scope(supervisor, REACH_SESSIONS);
    signal_job(supervisor, supervision_find_work(supervisor), SIGKILL, 0);
}

void limits_enforce_max_hold(struct supervisor *supervisor)
{
    if (is_due(supervisor->term_at) && !supervisor->paused)
        expire(supervisor);
    if (supervisor->killing || is_due(supervisor->kill_at))
        limits_kill_job(supervisor);
}

/* ---- Doubt and loss ---- */

/* It is done again at each look, for a process that was being forked or that someone has continued. */
static void pause_job(struct supervisor *supervisor)
{
    if (!supervisor->paused)
        supervisor->changed_at = clock_now();
    supervisor->paused = true;
    signal_job(supervisor, supervision_find_all(supervisor), SIGSTOP, 0);
}

/* What Ctrl-Z had stopped stays so. */
static void resume_job(struct supervisor *supervisor)
{
    pid_t command = supervisor->forwarder.command;
    supervisor->paused = false;
    descendants_continue(supervision_find_all(supervisor), command && supervisor->stopped ? getpgid(command) : 0);
    if (command && !supervisor->stopped)
        kill(command, SIGCONT);
}

static void note_unsafe(struct supervisor *supervisor, enum verdict verdict)
{
    if (!supervisor->outcome.unsafe)
        supervisor->return_at = NEVER;
    supervisor->outcome.unsafe = true;
    supervision_widen_scope(supervisor, REACH_ALL);
    if (verdict > supervisor->told && supervisor->told < VERDICT_KILL) {
        supervisor->told = verdict;
        supervision_tell_wrapper(supervisor, (struct message){.kind = MESSAGE_UNSAFE, .verdict = verdict});
    }
}

/* If the server answers after the TERM, the job is left to end in its own time. */
void limits_enforce_grace(struct supervisor *supervisor)
{
    enum verdict verdict = supervisor->killing ? VERDICT_WORK : doubt_judge(&supervisor->doubt);
    if (verdict == VERDICT_PAUSE) {
        pause_job(supervisor);
    } else if (verdict >= VERDICT_KILL) {
        note_unsafe(supervisor, verdict);
        limits_kill_job(supervisor);
    } else if (supervisor->paused && !supervisor->killing) {
        resume_job(supervisor);
    } else if (verdict == VERDICT_WIND_UP && !supervisor->outcome.unsafe) {
        note_unsafe(supervisor, verdict);
        supervisor->outcome.cut_short |= supervisor->ended;
        supervisor->changed_at = clock_now();
        signal_job(supervisor, supervision_find_work(supervisor), SIGTERM, SIGCONT);
    }
}

/* The alarm comes first, or a stop between the verdict and the loop would leave the command unwatched. */
bool limits_let_start(struct supervisor *supervisor)
{
    doubt_set_alarm(&supervisor->doubt);
    enum verdict verdict = doubt_resolve(&supervisor->doubt);
    if (verdict != VERDICT_WORK)
        note_unsafe(supervisor, verdict);
    return verdict == VERDICT_WORK;
}

void limits_end(struct supervisor *supervisor)
{
    struct doubt *doubt = &supervisor->doubt;
    /* Closing the owner waits for the server. The caller need not, unless this process would end with the wrapper.
     */
    if (supervisor->outcome.unsafe && !doubt_is_sure(doubt) && supervisor->told <= VERDICT_KILL &&
        !supervisor->wrapper_is_init) {
        listen_from_outside(supervisor);
        supervision_tell_wrapper(
            supervisor, (struct message){.kind = MESSAGE_CUT_OFF, .ending = outcome_ending(&supervisor->outcome)});
        supervision_continue_wrapper(supervisor);
    }
    doubt_end(doubt);
}
