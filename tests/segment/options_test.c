/* Opening a segment: names, flags, and options from programs older or newer than the library. */
#include "tests/support/fixture.h"

#include <stdio.h>

static const char *other_name(void)
{
    static char name[HLOCK_SEGMENT_NAME_MAX + 1];
    snprintf(name, sizeof name, "%s-other", hlock_segment_name(segment));
    return name;
}

static int try_open(const char *name, const hlock_options *options)
{
    hlock_segment *handle;
    int result = hlock_open(name, options, &handle);
    if (result == 0)
        hlock_close(handle);
    return result;
}

#define OPTIONS(...) (&(hlock_options){.size = sizeof(hlock_options), __VA_ARGS__})

TEST(flags_say_whether_the_segment_may_or_must_be_new)
{
    assert_result(try_open(other_name(), OPTIONS(.flags = 0)), -ENOENT);
    assert_result(hlock_destroy(other_name(), 0), -ENOENT);
    assert_ok(try_open(other_name(), NULL));
    assert_ok(try_open(other_name(), OPTIONS(.flags = 0)));
    assert_result(try_open(other_name(), OPTIONS(.flags = HLOCK_CREATE | HLOCK_EXCLUSIVE)), -EEXIST);
    assert_ok(hlock_destroy(other_name(), 0));
}

TEST(options_do_not_change_a_segment_that_exists)
{
    assert_ok(try_open(NULL, OPTIONS(.flags = HLOCK_CREATE, .policy = HLOCK_POLICY_READERS, .mode = 0666)));
    assert_int_equal(fixture_snapshot()->policy, HLOCK_POLICY_BATCH);
    assert_int_equal(fixture_snapshot()->mode, 0600);
}

TEST(bad_names_are_refused)
{
    char long_name[HLOCK_SEGMENT_NAME_MAX + 2] = "";
    memset(long_name, 'x', HLOCK_SEGMENT_NAME_MAX + 1);
    const char *names[] = {"", "a/b", "a b", "caf\xc3\xa9", "scheme://name", long_name};
    for (int i = 0; i < RIG_COUNT(names); i++) {
        assert_result(try_open(names[i], OPTIONS(.flags = 0)), -EINVAL);
        assert_result(hlock_destroy(names[i], 0), -EINVAL);
    }
}

TEST(bad_options_are_refused_and_make_nothing)
{
    static const hlock_options bad[] = {
        {.flags = 0x80000000U},
        {.policy = (hlock_policy)4},
        {.patience_ns = -2},
        {.mode = 01000000},
        {.owners = HLOCK_OWNERS_MAX + 1},
        {.locks = HLOCK_TABLE_MAX + 1},
        {.holds = HLOCK_TABLE_MAX + 1},
        {.semaphores = HLOCK_TABLE_MAX + 1},
        {.cells = HLOCK_TABLE_MAX + 1},
    };
    for (int i = 0; i < RIG_COUNT(bad); i++) {
        hlock_options options = bad[i];
        options.size = sizeof options;
        options.flags |= HLOCK_CREATE;
        assert_result(try_open(other_name(), &options), -EINVAL);
    }
    assert_result(try_open(other_name(), &(hlock_options){.flags = HLOCK_CREATE}), -EINVAL);
    assert_result(hlock_destroy(other_name(), 0), -ENOENT);
}

TEST(options_of_a_later_version_are_accepted_unless_they_ask_for_something_new)
{
    struct {
        hlock_options known;
        uint64_t unknown;
    } later = {.known.size = sizeof later};
    assert_ok(try_open(NULL, &later.known));
    later.unknown = 1;
    assert_result(try_open(NULL, &later.known), -EINVAL);
}

/* The sizes are spelt out, so that they stay those of 1.0 when the structs grow. */
TEST(options_of_the_first_version_are_accepted)
{
    hlock_owner *owner;
    assert_ok(try_open(NULL, &(hlock_options){.size = 48}));
    assert_ok(hlock_owner_open_with(segment, &(hlock_owner_options){.size = 8 + 2 * sizeof(char *)}, &owner));
    hlock_owner_close(owner);
}

TEST(locks_exclude_only_users_of_the_same_segment)
{
    hlock_segment *other;
    hlock_owner *outsider;
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_open(other_name(), NULL, &other));
    assert_ok(hlock_owner_open(other, NULL, &outsider));
    /* An owner keeps its segment open. */
    hlock_close(other);
    assert_ok(hlock_lock(outsider, "db", HLOCK_W, HLOCK_NO_WAIT));
    hlock_owner_close(outsider);
    assert_ok(hlock_destroy(other_name(), 0));
}

static int stop_at_our_own(void *context, const char *name)
{
    (void)context;
    return strcmp(name, hlock_segment_name(segment)) == 0 ? 7 : 0;
}

TEST(the_list_stops_where_its_visitor_says)
{
    assert_result(hlock_list(stop_at_our_own, NULL), 7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(flags_say_whether_the_segment_may_or_must_be_new),
        FIXTURE(options_do_not_change_a_segment_that_exists),
        FIXTURE(bad_names_are_refused),
        FIXTURE(bad_options_are_refused_and_make_nothing),
        FIXTURE(options_of_a_later_version_are_accepted_unless_they_ask_for_something_new),
        FIXTURE(options_of_the_first_version_are_accepted),
        FIXTURE(locks_exclude_only_users_of_the_same_segment),
        FIXTURE(the_list_stops_where_its_visitor_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
