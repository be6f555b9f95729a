#include "lib/shm/named/loans.h"

#include "lib/base/error.h"
#include "lib/shm/arbiter/arbiter.h"

#include <stdlib.h>

/* The old lease is closed, or it would answer to the new name. */
void favourite_add(struct latch *latch, struct owner *owner, const struct name *name)
{
    for (unsigned step = 0; step < PERMIT_LEASES; step++) {
        struct favourite *favourite = &owner->favourites[owner->favourite_hand++ % PERMIT_LEASES];
        if (favourite->borrowed)
            continue;
        if (*favourite->name) {
            atomic_fetch_and(&owner->slot->leases, ~permit_lease_change(owner, favourite).open);
            hold_refresh(latch, &owner->lease_holds[permit_lease_of(owner, favourite)]);
        }
        memcpy(favourite->name, name->text, name->length + 1);
        return;
    }
}

int loan_reserve(struct owner *owner)
{
    if (owner->loan_count < owner->loan_room)
        return 0;
    size_t room = 2 * owner->loan_room + 4;
    struct loan *loans = realloc(owner->loans, room * sizeof *loans);
    if (!loans)
        return fail_no_memory();
    owner->loans = loans;
    owner->loan_room = room;
    return 0;
}

void loan_add(struct owner *owner, struct shm_hold *hold)
{
    owner->loans[owner->loan_count++] = (struct loan){hold->target, (enum hold_kind)hold->kind, hold};
}

/* The newest of that kind. */
static struct loan *find_loan(const struct owner *owner, const struct shm_semaphore *semaphore, enum hold_kind kind)
{
    for (size_t i = owner->loan_count; i-- > 0;) {
        if (owner->loans[i].semaphore == semaphore_index(owner->segment, semaphore) && owner->loans[i].kind == kind)
            return &owner->loans[i];
    }
    return NULL;
}

/* PERMIT_LEASES if it has no permit there under a lease. */
static unsigned find_borrowed_favourite(const struct owner *owner, const struct shm_semaphore *semaphore)
{
    unsigned i = 0;
    while (i < PERMIT_LEASES && !(owner->favourites[i].borrowed &&
                                  owner->favourites[i].semaphore == semaphore_index(owner->segment, semaphore)))
        i++;
    return i;
}

static uint32_t amount_of(const struct owner *owner, const struct loan *loan)
{
    return loan ? hold_read(owner->segment, loan->hold).taken : 0;
}

struct shm_hold *loan_hold(const struct owner *owner, const struct shm_semaphore *semaphore)
{
    const struct loan *loan = find_loan(owner, semaphore, KIND_LOAN);
    return loan ? loan->hold : NULL;
}

uint32_t permits_borrowed(const struct owner *owner, const struct shm_semaphore *semaphore)
{
    return amount_of(owner, find_loan(owner, semaphore, KIND_LOAN)) +
           (find_borrowed_favourite(owner, semaphore) < PERMIT_LEASES);
}

uint32_t loan_numbers(const struct owner *owner, const struct shm_semaphore *semaphore, uint32_t *numbers,
                      size_t room)
{
    uint32_t count = 0;
    for (const struct loan *loan = owner->loans; loan && loan < owner->loans + owner->loan_count; loan++) {
        if (loan->kind != KIND_NUMBERS || loan->semaphore != semaphore_index(owner->segment, semaphore))
            continue;
        uint32_t run = amount_of(owner, loan);
        for (uint32_t i = 0; i < run && count + i < room; i++)
            numbers[count + i] = loan->hold->wanted + i;
        count += run;
    }
    return count;
}

/* Gives back as much of `amount` as the loan has, and returns the rest. */
static uint32_t repay(struct owner *owner, struct loan *loan, uint32_t amount)
{
    struct target target = {.hold = loan->hold, .semaphore = semaphore_at(owner->segment, loan->semaphore)};
    uint32_t had = amount_of(owner, loan);
    hold_store(loan->hold, HOLD_SETTLED, had > amount ? had - amount : 0);
    if (had <= amount)
        memmove(loan, loan + 1, (size_t)(owner->loans + --owner->loan_count - loan) * sizeof *loan);
    arbiter_report(owner->segment, owner->slot_index, &target);
    return had > amount ? 0 : amount - had;
}

void loan_keep_numbers(struct owner *owner, const struct shm_semaphore *semaphore, uint32_t keep)
{
    uint32_t count = loan_numbers(owner, semaphore, NULL, 0);
    for (uint32_t excess = count > keep ? count - keep : 0; excess;)
        excess = repay(owner, find_loan(owner, semaphore, KIND_NUMBERS), excess);
}

/* Numbers go before their permits, so that the next borrower finds a low one free. */
void permits_return(struct owner *owner, const struct shm_semaphore *semaphore, uint32_t permits)
{
    loan_keep_numbers(owner, semaphore, permits_borrowed(owner, semaphore) - permits);
    unsigned favourite = find_borrowed_favourite(owner, semaphore);
    struct loan *loan = find_loan(owner, semaphore, KIND_LOAN);
    if (loan)
        permits = repay(owner, loan, permits);
    if (permits && favourite < PERMIT_LEASES)
        favourite_lay_down(owner, &owner->favourites[favourite]);
}

void permits_return_all(struct owner *owner)
{
    while (owner->loan_count) {
        struct loan *last = &owner->loans[owner->loan_count - 1];
        struct loan *numbers = find_loan(owner, semaphore_at(owner->segment, last->semaphore), KIND_NUMBERS);
        repay(owner, numbers ? numbers : last, UINT32_MAX);
    }
    for (unsigned i = 0; i < PERMIT_LEASES; i++) {
        if (owner->favourites[i].borrowed)
            favourite_lay_down(owner, &owner->favourites[i]);
    }
}
