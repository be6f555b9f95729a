#include "history.h"

#include "stage.h"

enum { ROLE_SETS = 1 << ROLES };

/* A set of values: bit 0 stands for ABSENT, and bit n + 1 for the number n. */
typedef uint64_t values;
#define ONLY(number) ((values)1 << ((number) + 1))

struct history {
    const char *name;
    struct step writes[ROLES];
    unsigned writing;           /* the roles whose write is under way */
    values met[ROLES];          /* what a read that is under way could have found so far */
    values possible[ROLE_SETS]; /* given the set of those writes that have taken effect */
};

static struct history semaphore = {.name = "semaphore", .possible = {ONLY(ABSENT)}};
static struct history cell = {.name = "cell", .possible = {ONLY(ABSENT)}};

static struct history *history_of(enum verb verb)
{
    if (verb >= SEM_CREATE && verb <= SEM_POST)
        return &semaphore;
    return verb >= CELL_GET && verb <= CELL_REMOVE ? &cell : NULL;
}

static bool is_read(enum verb verb)
{
    return verb == SEM_VALUE || verb == CELL_GET;
}

static values after(const struct step *write, values old)
{
    values present = old & ~ONLY(ABSENT);
    values from_nothing = old & ONLY(ABSENT) ? ONLY(write->amount) : 0;
    switch (write->verb) {
    case SEM_CREATE:
        return from_nothing;
    case SEM_WAIT:
        return present >> write->amount & ~ONLY(ABSENT);
    case SEM_POST:
        return present << write->amount;
    case CELL_SET:
        return old ? ONLY(write->amount) : 0;
    case CELL_ADD:
        return present << write->amount | from_nothing;
    default:
        return present ? ONLY(ABSENT) : 0;
    }
}

/* Lets the writes under way take effect in every order, and returns every value that can result. */
static values explore(struct history *history)
{
    values all = 0;
    for (unsigned done = 0; done < ROLE_SETS; done++) {
        all |= history->possible[done];
        for (enum role role = 0; role < ROLES && history->possible[done]; role++)
            if (history->writing & ~done & 1U << role)
                history->possible[done | 1U << role] |= after(&history->writes[role], history->possible[done]);
    }
    for (enum role role = 0; role < ROLES; role++)
        history->met[role] |= all;
    return all;
}

void history_begin(const struct step *call)
{
    struct history *history = history_of(call->verb);
    if (history && is_read(call->verb)) {
        history->met[call->role] = 0;
        explore(history);
    } else if (history) {
        history->writes[call->role] = *call;
        history->writing |= 1U << call->role;
    }
}

static void end_write(struct history *history, enum role role, bool succeeded)
{
    unsigned writer = 1U << role;
    explore(history);
    for (unsigned done = 0; done < ROLE_SETS; done++) {
        if (!(done & writer))
            continue;
        if (succeeded)
            history->possible[done & ~writer] = history->possible[done];
        history->possible[done] = 0;
    }
    history->writing &= ~writer;
    if (!explore(history))
        fail("%s's %s succeeded, which no order of the calls explains", role_name(role),
             verb_name(history->writes[role].verb));
}

/* A read that was halted may be of a value that has since gone, and then says nothing about the present. */
static void end_read(struct history *history, enum role reader, int number)
{
    if (number == TORN || number > 62)
        fail("%s read a torn value from the %s", role_name(reader), history->name);
    bool is_current = explore(history) & ONLY(number);
    if (!(history->met[reader] & ONLY(number)))
        fail("%s read %d from the %s, which no order of the calls explains", role_name(reader), number,
             history->name);
    for (unsigned done = 0; done < ROLE_SETS && is_current; done++)
        history->possible[done] &= ONLY(number);
}

void history_end(const struct step *call, bool succeeded, int number)
{
    struct history *history = history_of(call->verb);
    if (history && !is_read(call->verb))
        end_write(history, call->role, succeeded);
    else if (history && succeeded)
        end_read(history, call->role, number);
}

uint32_t history_fewest_permits(void)
{
    values numbers = explore(&semaphore) >> 1;
    return numbers ? (uint32_t)__builtin_ctzll(numbers) : 0;
}

uint32_t history_most_permits(void)
{
    values numbers = explore(&semaphore) >> 1;
    return numbers ? 63U - (uint32_t)__builtin_clzll(numbers) : 0;
}
