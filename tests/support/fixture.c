#include "tests/support/fixture.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

hlock_segment *segment;
hlock_owner *ann, *bob, *cat, *dan;

static const struct {
    const char *label;
    hlock_owner **owner;
} CAST[] = {{"ann", &ann}, {"bob", &bob}, {"cat", &cat}, {"dan", &dan}};

static hlock_snapshot *latest;

void fixture_assert_result(int result, int expected, const char *call, const char *file, int line)
{
    if (result == expected)
        return;
    print_error("%s:%d: %s gave %d, not %d. %s\n", file, line, call, result, expected,
                result < 0 ? hlock_errmsg() : "");
    _fail(file, line);
}

void fixture_assert_errmsg(const char *text, const char *file, int line)
{
    if (strstr(hlock_errmsg(), text))
        return;
    print_error("%s:%d: '%s' is not in: %s\n", file, line, text, hlock_errmsg());
    _fail(file, line);
}

void fixture_close(hlock_owner **owner)
{
    if (*owner)
        hlock_owner_close(*owner);
    *owner = NULL;
}

void fixture_abandon(hlock_owner **owner)
{
    hlock_owner_abandon(*owner);
    *owner = NULL;
}

void fixture_reopen(hlock_owner **owner, const hlock_owner *parent)
{
    hlock_owner_options options = {.size = sizeof options, .parent = parent ? hlock_owner_token(parent) : NULL};
    for (int i = 0; i < RIG_COUNT(CAST); i++)
        if (CAST[i].owner == owner)
            options.label = CAST[i].label;
    fixture_close(owner);
    assert_ok(hlock_owner_open_with(segment, &options, owner));
}

static void create(hlock_options options)
{
    options.size = sizeof options;
    options.flags |= HLOCK_CREATE | HLOCK_EXCLUSIVE;
    assert_ok(hlock_open(NULL, &options, &segment));
    for (int i = 0; i < RIG_COUNT(CAST); i++)
        fixture_reopen(CAST[i].owner, NULL);
}

static void forget_snapshot(void)
{
    if (latest)
        hlock_snapshot_free(latest);
    latest = NULL;
}

/* Run by hand, a test must not use the caller's own default segment. */
int fixture_setup(void **state)
{
    (void)state;
    const char *given = getenv("HLOCK_SEGMENT");
    if (!given || (strncmp(given, "test-", strlen("test-")) != 0 && !strstr(given, "#test-"))) {
        char name[HLOCK_SEGMENT_NAME_MAX + 1];
        snprintf(name, sizeof name, "test-%d-unit", getpid());
        setenv("HLOCK_SEGMENT", name, true);
    }
    create((hlock_options){.patience_ns = HLOCK_NO_PATIENCE});
    return 0;
}

/* Whatever a test did, the invariants must hold after it, unless it destroyed the segment. */
int fixture_teardown(void **state)
{
    (void)state;
    cancel_all_calls();
    forget_snapshot();
    int checked = hlock_check(segment);
    if (checked != 0 && checked != -EIDRM)
        print_error("hlock_check: %s\n", hlock_errmsg());
    for (int i = 0; i < RIG_COUNT(CAST); i++)
        fixture_close(CAST[i].owner);
    hlock_close(segment);
    hlock_destroy(NULL, HLOCK_FORCE);
    return checked == -EIDRM ? 0 : checked;
}

void fixture_recreate(hlock_options options)
{
    assert_ok(fixture_teardown(NULL));
    create(options);
}

const hlock_snapshot *fixture_snapshot(void)
{
    int64_t deadline = rig_now() + RIG_HANG_NS;
    do {
        forget_snapshot();
        assert_ok(hlock_snapshot_take(segment, 0, &latest));
    } while (latest->latch_pid != 0 && rig_now() < deadline);
    return latest;
}

static hlock_parties parties_of(const char *name, bool waiting)
{
    const hlock_snapshot *now = fixture_snapshot();
    for (size_t i = 0; i < now->node_count; i++)
        if (strcmp(now->nodes[i]->path, name) == 0)
            return waiting ? now->nodes[i]->waiters : now->nodes[i]->holders;
    for (size_t i = 0; i < now->semaphore_count; i++)
        if (strcmp(now->semaphores[i]->name, name) == 0)
            return waiting ? now->semaphores[i]->waiters : now->semaphores[i]->holders;
    for (size_t i = 0; i < now->cell_count; i++)
        if (strcmp(now->cells[i]->name, name) == 0)
            return waiting ? now->cells[i]->waiters : now->cells[i]->holders;
    return (hlock_parties){0};
}

static char description[1024];

static void describe(const hlock_party *party)
{
    size_t used = strlen(description);
    char permits[16];
    snprintf(permits, sizeof permits, "%u", party->permits);
    snprintf(description + used, sizeof description - used, "%s%s:%s", used ? " " : "", party->owner->label,
             party->permits || !party->mode ? permits : hlock_mode_name(party->mode));
}

/* One past the last, for an owner that is not one of the four. */
static int place_in_cast(const char *label)
{
    int member = 0;
    while (member < RIG_COUNT(CAST) && strcmp(label, CAST[member].label) != 0)
        member++;
    return member;
}

const char *holders_of(const char *name)
{
    hlock_parties holders = parties_of(name, false);
    description[0] = '\0';
    for (int member = 0; member <= RIG_COUNT(CAST); member++)
        for (size_t i = 0; i < holders.count; i++)
            if (place_in_cast(holders.items[i]->owner->label) == member)
                describe(holders.items[i]);
    return description;
}

const char *waiters_of(const char *name)
{
    hlock_parties waiters = parties_of(name, true);
    description[0] = '\0';
    for (size_t i = 0; i < waiters.count; i++)
        describe(waiters.items[i]);
    return description;
}
