#include "trial.h"

#include "director.h"
#include "old_format.h"
#include "probe.h"

static void prepare_actor(const struct step *step)
{
    const struct actor *actor = &stage->actors[step->role];
    if (step->verb >= OPEN_OWNER && !actor->segment)
        call((struct step){.role = step->role, .verb = OPEN_SEGMENT});
    bool needs_owner = step->verb >= CLOSE_OWNER && step->verb != SNAPSHOT && step->verb != CHECK;
    if (needs_owner && !actor->owner)
        call((struct step){.role = step->role, .verb = OPEN_OWNER});
}

static void check_outcome(const struct step *step)
{
    int outcome = is_calling(step->role) ? WAITS : stage->actors[step->role].result;
    if (outcome != step->expected)
        fail("line %d: the step came to %d, not to %d as scripted", step->line, outcome, step->expected);
}

static void play_call(const struct step *step)
{
    start_call(*step);
    if (step->expected == WAITS)
        give_turn(step->role);
    else
        finish_call(step->role);
    if (!is_halted(VICTIM) && step->expected != DIES_IN_LATCH)
        check_outcome(step);
}

/* Halfway through the changes that the call makes while it holds the latch. */
static int32_t middle_of_latch(const struct trace *trace)
{
    int32_t changes = 0;
    for (int32_t i = 0; i < trace->length; i++)
        changes += trace->points[i].latched && trace->points[i].changed;
    for (int32_t i = 0, seen = 0; i < trace->length; i++)
        if (trace->points[i].latched && trace->points[i].changed && ++seen > changes / 2)
            return i;
    fail("the call that is to die in the latch never takes it");
}

static void play_step(const struct plan *plan, struct step step)
{
    if (step.verb == DIE) {
        kill_actor(step.role);
    } else if (step.verb == IDLE) {
        pass_time(step.timeout_ns);
    } else if (step.verb == CHURN) {
        churn(step.role);
    } else if (step.verb == TOUCH) {
        step.verb = LOCK;
        play_call(&step);
        step.verb = UNLOCK;
        call(step);
    } else if (step.expected == DIES_IN_LATCH) {
        tracees[DOOMED].route = &plan->doomed;
        tracees[DOOMED].goal = middle_of_latch(&plan->doomed);
        play_call(&step);
        if (!is_halted(DOOMED))
            fail("line %d: the call did not halt in the latch", step.line);
        kill_actor(DOOMED);
    } else {
        play_call(&step);
    }
}

/* Plays the steps before `end`, and gets the actor of that one ready. */
static void set_up(const struct plan *plan, size_t end)
{
    director_begin();
    if (scenario->old_format)
        old_format_restore();
    for (size_t i = 0; i < end; i++) {
        prepare_actor(&scenario->steps[i]);
        play_step(plan, scenario->steps[i]);
    }
    prepare_actor(&scenario->steps[end]);
}

static void play_swept_call(const struct plan *plan)
{
    play_call(&scenario->steps[scenario->swept]);
    for (size_t i = scenario->swept + 1; i < scenario->step_count && !is_halted(VICTIM); i++) {
        prepare_actor(&scenario->steps[i]);
        play_step(plan, scenario->steps[i]);
    }
    finish_call(VICTIM);
}

void rehearse_doomed(struct plan *plan)
{
    for (size_t i = 0; i < scenario->swept; i++) {
        if (scenario->steps[i].expected != DIES_IN_LATCH)
            continue;
        set_up(plan, i);
        plan->doomed.length = 0;
        tracees[DOOMED].recording = &plan->doomed;
        play_call(&scenario->steps[i]);
        return;
    }
}

void rehearse_victim(struct plan *plan)
{
    set_up(plan, scenario->swept);
    plan->victim.length = 0;
    plan->victim.changes = false;
    tracees[VICTIM].recording = &plan->victim;
    play_swept_call(plan);
    plan->victim.wakes = stage->actors[VICTIM].wakes;
    const struct step *swept = &scenario->steps[scenario->swept];
    if (swept->expected == WAITS && swept->timeout_ns == HLOCK_FOREVER && stage->actors[VICTIM].result < 0)
        fail("the victim's wait did not end in a grant");
    examine_survivors();
}

bool trial(struct plan *plan, int32_t point, enum ending ending)
{
    set_up(plan, scenario->swept);
    tracees[VICTIM].route = &plan->victim;
    tracees[VICTIM].goal = point;
    play_swept_call(plan);
    bool arrived = is_halted(VICTIM);
    if (ending != KILL)
        probe_everything();
    if (ending == PROBE_KILL)
        let_go_of_holds();
    else if (ending == RESUME_QUEUED)
        join_the_queue();
    else if (ending == RESUME_CHANGED)
        change_the_world();
    if (ending == KILL || ending == PROBE_KILL)
        kill_actor(VICTIM);
    else
        resume_actor(VICTIM);
    examine_survivors();
    return arrived;
}
