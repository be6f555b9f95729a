#include "tools/job/supervision.h"

#include <string.h>

void supervision_publish(struct supervisor *supervisor)
{
    hlock_job job = {.size = sizeof job,
                     .command_pid = supervisor->ended ? 0 : supervisor->shown_command,
                     .pid_has_gone = supervisor->wrapper_returned || supervisor->channel < 0,
                     .remaining_count = supervisor->remaining.count};
    for (size_t i = 0; i < job.remaining_count && i < NAMED_MAX && i < HLOCK_REMAINING_MAX; i++)
        job.remaining[i] = supervisor->remaining.pids[i];
    if (supervisor->doubt.grace_ns)
        doubt_publish(&supervisor->doubt, &job);
    else if (supervisor->taker.holder)
        hlock_owner_set_job(supervisor->taker.owner, &job);
}

bool supervision_tell_wrapper(const struct supervisor *supervisor, struct message message)
{
    return supervisor->channel >= 0 && channel_offer(supervisor->channel, message);
}

/* After the message that it is to read, so that a wrapper which is about to stop sees the one or has the other. */
void supervision_continue_wrapper(const struct supervisor *supervisor)
{
    if (supervisor->wrapper && supervisor->channel >= 0)
        kill(supervisor->wrapper, SIGCONT);
}

/* Comes before whatever may end a process or consume its status, so that a successor knows as much. */
void supervision_share_scope(struct supervisor *supervisor)
{
    if (memcmp(&supervisor->handover.scope, &supervisor->search.scope, sizeof(struct scope)) == 0)
        return;
    supervisor->handover.scope = supervisor->search.scope;
    supervision_tell_wrapper(supervisor,
                             (struct message){.kind = MESSAGE_HANDOVER, .handover = supervisor->handover});
}

void supervision_widen_scope(struct supervisor *supervisor, enum reach reach)
{
    if (supervisor->search.scope.reach < reach)
        supervisor->search.scope.reach = reach;
    supervision_share_scope(supervisor);
}

const struct descendants *supervision_find_work(struct supervisor *supervisor)
{
    const struct descendants *found = descendants_find(&supervisor->search);
    supervision_share_scope(supervisor);
    return found;
}

const struct descendants *supervision_find_all(const struct supervisor *supervisor)
{
    struct search search = supervisor->search;
    search.scope.reach = REACH_ALL;
    return descendants_find(&search);
}
