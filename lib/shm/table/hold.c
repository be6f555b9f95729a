#include "lib/shm/table/hold.h"

#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/slot.h"

static struct hold_view lease_read(const struct segment *segment, const struct shm_hold *lease)
{
    uint64_t bits = atomic_load(&slot_at(segment, lease->slot)->leases) >> lease_shift_of(segment, lease);
    uint32_t rights = (uint32_t)(bits & LEASE_RIGHTS);
    bool open = (bits & LEASE_OPEN) != 0;
    return (struct hold_view){HOLD_SETTLED, rights, rights, open ? rights | lease->wanted : rights, open};
}

struct hold_view hold_read(const struct segment *segment, const struct shm_hold *hold)
{
    uint64_t word = atomic_load(&hold->word);
    enum hold_state state = hold_word_state(word);
    if (state == HOLD_FREE)
        return (struct hold_view){.state = HOLD_FREE};
    if (hold_is_lease(hold))
        return lease_read(segment, hold);
    uint32_t taken = (uint32_t)(word >> HOLD_AMOUNT_SHIFT);
    uint32_t held = taken;
    if (state == HOLD_OFFERED || state == HOLD_SPENT)
        held = hold->kind == KIND_LOCK ? taken | hold->wanted : taken + hold->wanted;
    /* RIGHT_DIRTY keeps nobody out, so it is not counted, and an owner may add it with no latch. */
    return (struct hold_view){state, taken, held, hold->kind == KIND_LOCK ? held & ~(uint32_t)RIGHT_DIRTY : held,
                              false};
}

struct shm_queue *hold_queue(const struct segment *segment, const struct shm_hold *hold)
{
    if (hold_is_on_node(hold))
        return &detail_of(segment, node_at(segment, hold->target))->queue;
    struct shm_semaphore *semaphore = semaphore_at(segment, hold->target);
    return hold->kind == KIND_NUMBERS ? &semaphore->numbers : &semaphore->queue;
}

bool hold_stands_before(const struct shm_hold *a, const struct shm_hold *b)
{
    return a->rank != b->rank ? a->rank < b->rank : a->ticket < b->ticket;
}

/* ---- Lists ---- */

enum list_kind { HOLDERS, WAITERS };

static struct shm_links *links_at(const struct segment *segment, uint32_t index, enum list_kind kind)
{
    struct shm_hold *hold = hold_at(segment, index);
    return kind == WAITERS ? &hold->waiting : &hold->holding;
}

static struct shm_list *list_of(const struct segment *segment, const struct shm_hold *hold, enum list_kind kind)
{
    struct shm_queue *queue = hold_queue(segment, hold);
    return kind == WAITERS ? &queue->waiters : &queue->holders;
}

/* Makes `second` follow `first`; 0 stands for an end of the list. */
static void join(const struct segment *segment, struct shm_list *list, enum list_kind kind, uint32_t first,
                 uint32_t second)
{
    *(first ? &links_at(segment, first, kind)->next : &list->first) = second;
    *(second ? &links_at(segment, second, kind)->previous : &list->last) = first;
}

static void list_insert(const struct segment *segment, struct shm_hold *hold, enum list_kind kind, uint32_t after)
{
    struct shm_list *list = list_of(segment, hold, kind);
    uint32_t next = after ? links_at(segment, after, kind)->next : list->first;
    join(segment, list, kind, after, hold_index(segment, hold));
    join(segment, list, kind, hold_index(segment, hold), next);
}

static void list_remove(const struct segment *segment, struct shm_hold *hold, enum list_kind kind)
{
    const struct shm_links *links = links_at(segment, hold_index(segment, hold), kind);
    join(segment, list_of(segment, hold, kind), kind, links->previous, links->next);
}

static uint32_t position_in_queue(const struct segment *segment, const struct shm_hold *hold)
{
    uint32_t after = hold_queue(segment, hold)->waiters.last;
    for (uint32_t steps = segment->slot_count; after && steps && hold_stands_before(hold, hold_at(segment, after));
         steps--)
        after = hold_at(segment, after)->waiting.previous;
    return after;
}

static uint32_t position_among_holders(const struct segment *segment, const struct shm_hold *hold)
{
    uint32_t after = hold_queue(segment, hold)->holders.last;
    for (uint32_t steps = segment->hold_count;
         hold->kind == KIND_NUMBERS && after && steps && hold->wanted < hold_at(segment, after)->wanted; steps--)
        after = hold_at(segment, after)->holding.previous;
    return after;
}

struct shm_links *hold_siblings(const struct segment *segment, uint32_t index)
{
    return &segment->hold_links[within(index - first_pooled_hold(segment),
                                       segment->hold_count - first_pooled_hold(segment))];
}

static void add_to_owner(const struct segment *segment, const struct shm_hold *hold)
{
    uint32_t *first = &owner_at(segment, hold->slot)->first_hold;
    *hold_siblings(segment, hold_index(segment, hold)) = (struct shm_links){0, *first};
    if (*first)
        hold_siblings(segment, *first)->previous = hold_index(segment, hold);
    *first = hold_index(segment, hold);
}

static void remove_from_owner(const struct segment *segment, const struct shm_hold *hold)
{
    struct shm_links links = *hold_siblings(segment, hold_index(segment, hold));
    *(links.previous ? &hold_siblings(segment, links.previous)->next : &owner_at(segment, hold->slot)->first_hold) =
        links.next;
    if (links.next)
        hold_siblings(segment, links.next)->previous = links.previous;
}

static bool is_pooled(const struct segment *segment, const struct shm_hold *hold)
{
    return hold_index(segment, hold) >= first_pooled_hold(segment);
}

/* ---- Derived state ---- */

static void set_exempt(const struct segment *segment, struct shm_hold *hold)
{
    bool exempt = hold->queued && (hold->let_past || slot_ancestor_count(segment, hold->slot));
    struct shm_node *node = node_at(segment, hold->target);
    struct shm_node_detail *detail = detail_of(segment, node);
    detail->exempt_waiters = (uint16_t)(detail->exempt_waiters + exempt - hold->exempt);
    hold->exempt = exempt;
}

static void set_queued(const struct segment *segment, struct shm_hold *hold, bool queued)
{
    if (queued)
        list_insert(segment, hold, WAITERS, position_in_queue(segment, hold));
    else
        list_remove(segment, hold, WAITERS);
    hold->queued = queued;
    if (!hold_is_on_node(hold))
        return;
    struct shm_node *node = node_at(segment, hold->target);
    struct shm_node_detail *detail = detail_of(segment, node);
    uint16_t *wanting = &detail->wanting[mode_index(hold->wanted)];
    *wanting = (uint16_t)(queued ? *wanting + 1 : *wanting - 1);
    set_exempt(segment, hold);
    if (!hold->waiting.previous)
        poke(&detail->patient_until, 0);
    if (queued)
        owner_at(segment, hold->slot)->waiting = hold_index(segment, hold);
    else if (detail->nudged == hold_index(segment, hold))
        detail->nudged = 0;
}

static void count_rights(struct shm_node_detail *detail, const struct shm_hold *hold, rights_set rights)
{
    if (hold->counted)
        detail->holding[mode_index(hold->counted)]--;
    if (rights)
        detail->holding[mode_index(rights)]++;
}

static void set_counted(const struct segment *segment, struct shm_hold *hold, uint32_t amount)
{
    if (!hold->counted)
        list_insert(segment, hold, HOLDERS, position_among_holders(segment, hold));
    else if (!amount)
        list_remove(segment, hold, HOLDERS);
    if (hold_is_on_node(hold))
        count_rights(detail_of(segment, node_at(segment, hold->target)), hold, amount);
    else if (hold->kind != KIND_NUMBERS)
        semaphore_at(segment, hold->target)->lent += (uint64_t)amount - hold->counted;
    hold->counted = amount;
}

static void push_free(const struct segment *segment, struct shm_hold *hold)
{
    hold->holding.next = segment->header->free_holds;
    segment->header->free_holds = hold_index(segment, hold);
}

static void count_as_spent(const struct segment *segment, struct shm_hold *hold)
{
    _Atomic uint64_t *spent = &semaphore_at(segment, hold->target)->spent;
    atomic_store(spent, hold_spending_tag(hold) << SEMAPHORE_HIGH_SHIFT | (uint32_t)(peek(spent) + hold->wanted));
    hold_store(hold, HOLD_SETTLED, 0);
}

void hold_refresh(struct latch *latch, struct shm_hold *hold)
{
    const struct segment *segment = latch->segment;
    struct hold_view view = hold_read(segment, hold);
    if (view.state == HOLD_FREE)
        return;
    if (view.state == HOLD_SPENT) {
        count_as_spent(segment, hold);
        view = (struct hold_view){.state = HOLD_SETTLED};
    }
    if (hold->queued != (view.state == HOLD_WAITING))
        set_queued(segment, hold, !hold->queued);
    if (hold->counted != view.reserved)
        set_counted(segment, hold, view.reserved);
    if (view.state == HOLD_SETTLED && !view.reserved) {
        hold_store(hold, HOLD_FREE, 0);
        if (is_pooled(segment, hold)) {
            remove_from_owner(segment, hold);
            push_free(segment, hold);
        }
    } else if (view.leased && hold_is_on_node(hold)) {
        detail_of(segment, node_at(segment, hold->target))->leased |= (uint8_t)view.reserved;
    } else if (view.leased) {
        semaphore_at(segment, hold->target)->leased = true;
    }
}

static bool was_counted_as_spent(const struct segment *segment, const struct shm_hold *hold)
{
    return hold_state(hold) == HOLD_SPENT &&
           peek(&semaphore_at(segment, hold->target)->spent) >> SEMAPHORE_HIGH_SHIFT == hold_spending_tag(hold);
}

void holds_rebuild(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    segment->header->free_holds = 0;
    FOR_EACH_SLOT(slot, segment)
        segment->owners[slot].first_hold = 0;
    FOR_EACH_HOLD(hold, segment) {
        if (was_counted_as_spent(segment, hold))
            hold_store(hold, HOLD_FREE, 0);
        if (hold->counted || hold->queued || hold->exempt) {
            hold->counted = 0;
            hold->queued = hold->exempt = false;
            hold->dozing = true;
        }
        if (is_pooled(segment, hold) && hold_state(hold) == HOLD_FREE)
            push_free(segment, hold);
        else if (is_pooled(segment, hold))
            add_to_owner(segment, hold);
    }
    FOR_EACH_HOLD(hold, segment)
        hold_refresh(latch, hold);
}

/* ---- The truth ---- */

static struct shm_hold *take_from_pool(struct segment *segment)
{
    struct shm_header *header = segment->header;
    struct shm_hold *hold = hold_at(segment, header->free_holds);
    if (is_pooled(segment, hold) && hold_state(hold) == HOLD_FREE) {
        header->free_holds = hold->holding.next;
        return hold;
    }
    uint32_t fresh = holds_end(segment);
    uint32_t used = fresh - first_pooled_hold(segment);
    if (fresh == segment->hold_count ? segment_fail_full(segment, "holds", used)
                                     : pool_reach(segment, POOL_HOLDS, used))
        return NULL;
    poke(&header->holds_used, used + 1);
    return &segment->holds[fresh];
}

void hold_prepare(struct latch *latch, struct shm_hold *hold, enum hold_kind kind, uint32_t slot, uint32_t target)
{
    hold->kind = (uint8_t)kind;
    hold->slot = (uint16_t)slot;
    hold->target = target;
    poke(&hold->word, ++latch->segment->header->last_ticket << HOLD_SERIAL_SHIFT & HOLD_SERIAL_MASK);
    poke(&hold->held_since, segment_coarse_now(latch->segment));
}

struct shm_hold *hold_allocate(struct latch *latch, enum hold_kind kind, uint32_t slot, uint32_t target)
{
    struct shm_hold *hold = take_from_pool(latch->segment);
    if (!hold)
        return NULL;
    hold_prepare(latch, hold, kind, slot, target);
    add_to_owner(latch->segment, hold);
    return hold;
}

/* Release: pairs with the load in hold_read(), which hands the owner's data on to the next holder. */
void hold_store(struct shm_hold *hold, enum hold_state state, uint32_t amount)
{
    uint64_t word = (uint64_t)amount << HOLD_AMOUNT_SHIFT | (peek(&hold->word) & HOLD_SERIAL_MASK) | state;
    atomic_store_explicit(&hold->word, word, memory_order_release);
}

bool hold_move(struct shm_hold *hold, enum hold_state from, enum hold_state to)
{
    uint64_t rest = atomic_load(&hold->word) & ~HOLD_STATE_MASK;
    uint64_t expected = rest | from;
    return atomic_compare_exchange_strong(&hold->word, &expected, rest | to);
}

void hold_enqueue(struct latch *latch, struct shm_hold *hold, uint32_t amount, uint32_t wanted, enum rank rank,
                  uint64_t ticket)
{
    hold_refresh(latch, hold);
    hold->wanted = wanted;
    hold->rank = rank & 0x3U;
    hold->ticket = ticket ? ticket : ++latch->segment->header->last_ticket;
    hold->let_past = hold->dozing = false;
    poke(&hold->waiting_since, segment_now(latch->segment));
    hold_store(hold, HOLD_WAITING, amount);
    hold_refresh(latch, hold);
}

bool hold_answer(struct latch *latch, struct shm_hold *hold, enum hold_state answer)
{
    if (!hold->counted)
        poke(&hold->held_since, segment_coarse_now(latch->segment));
    bool answered = hold_move(hold, HOLD_WAITING, answer);
    if (answered && hold->slot != latch->slot)
        latch_wake(latch, hold->slot);
    hold_refresh(latch, hold);
    return answered;
}

void hold_close_lease(struct latch *latch, const struct shm_hold *lease)
{
    atomic_fetch_and(&slot_at(latch->segment, lease->slot)->leases,
                     ~(LEASE_OPEN << lease_shift_of(latch->segment, lease)));
}

void hold_set_let_past(struct latch *latch, struct shm_hold *hold, bool let_past)
{
    hold->let_past = let_past;
    set_exempt(latch->segment, hold);
}

static void rouse(struct latch *latch, struct shm_hold *hold)
{
    if (hold->dozing) {
        hold->dozing = false;
        latch_wake(latch, hold->slot);
    }
}

void hold_rouse_head(struct latch *latch, const struct shm_queue *queue)
{
    if (queue->waiters.first)
        rouse(latch, hold_at(latch->segment, queue->waiters.first));
}

void hold_rouse_offered(struct latch *latch, const struct shm_queue *queue)
{
    FOR_EACH_HOLDER(hold, latch->segment, queue) {
        if (hold_state(hold) == HOLD_OFFERED)
            rouse(latch, hold);
    }
}
