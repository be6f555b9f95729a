#include "lib/shm/arbiter/explain.h"

#include "lib/shm/arbiter/cycle.h"
#include "lib/shm/table/node.h"

#include <inttypes.h>

void explain_read_card(const struct segment *segment, uint32_t slot, struct owner_card *card)
{
    const struct shm_slot *shared = slot_at(segment, slot);
    card->pid = peek(&shared->pid);
    slot_read_label(shared, card->label);
    slot_read_job(shared, &card->job);
}

void explain_card(struct sentence *sentence, const struct owner_card *card)
{
    wording_owner(sentence, card->pid, NULL, card->label, &card->job);
}

static void add_owner(struct sentence *sentence, const struct segment *segment, uint32_t slot)
{
    struct owner_card card;
    explain_read_card(segment, slot, &card);
    explain_card(sentence, &card);
}

void explain_owners(struct sentence *sentence, const struct segment *segment, const struct blockers *blockers)
{
    for (uint32_t i = 0; i < blockers_size(blockers); i++) {
        sentence_add(sentence, "%s", i ? ", " : "");
        add_owner(sentence, segment, ref_slot(blockers->items[i].owner));
    }
    if (blockers->total > BLOCKERS_ROOM)
        sentence_add(sentence, " and %" PRIu32 " more", blockers->total - BLOCKERS_ROOM);
}

static void add_amount(struct sentence *sentence, const struct blocker *blocker, enum amount_kind kind)
{
    const char *verb = blocker->waiting ? "is waiting for" : "holds";
    if (kind == AMOUNT_RIGHTS)
        sentence_add(sentence, " %s %s", verb, hlock_mode_name(mode_of(blocker->amount)));
    else if (kind == AMOUNT_PERMITS)
        sentence_add(sentence, " %s %" PRIu32, verb, blocker->amount);
    else
        sentence_add(sentence, blocker->waiting ? " is waiting to write" : " is writing");
}

void explain_blockers(struct sentence *sentence, const struct segment *segment, const struct blockers *blockers,
                      enum amount_kind kind)
{
    uint32_t named = 0;
    for (uint32_t i = 0; i < blockers_size(blockers); i++) {
        const struct blocker *blocker = &blockers->items[i];
        if (!slot_has(segment, blocker->owner))
            continue;
        sentence_add(sentence, named++ ? ", " : ": ");
        add_owner(sentence, segment, ref_slot(blocker->owner));
        add_amount(sentence, blocker, kind);
    }
    if (named && blockers->total > BLOCKERS_ROOM)
        sentence_add(sentence, ", and there are more");
}

static void add_link(struct sentence *sentence, const struct segment *segment, const struct link *link)
{
    if (link->waiter) {
        char room[PATH_ROOM];
        const char *path = node_path(segment, node_at(segment, link->waiter->target), room);
        sentence_add(sentence, " wants %s on " QUOTED ", held by ", hlock_mode_name(mode_of(link->waiter->wanted)),
                     path ? path : "?");
    } else {
        sentence_add(sentence, " waits for its child ");
    }
    add_owner(sentence, segment, link->next);
}

void explain_cycle(struct sentence *sentence, const struct latch *latch, struct shm_hold *refused)
{
    struct cycle cycle = {latch, refused->slot, refused};
    if (!cycle_find(&cycle, EDGE_HOLD, EDGE_HOLD | EDGE_CHILD)) {
        sentence_add(sentence, ": it closed a cycle of waits, which has since come apart");
        return;
    }
    sentence_add(sentence, ": ");
    add_owner(sentence, latch->segment, cycle.start);
    for (struct link link = {0}; cycle_advance(&cycle, &link) && sentence->length < SENTENCE_ROOM - 8;) {
        sentence_add(sentence, "%s", link.slot == cycle.start ? "" : ", which");
        add_link(sentence, latch->segment, &link);
    }
}
