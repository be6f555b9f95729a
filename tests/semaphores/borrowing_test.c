/* Permits that are kept between borrowings, their numbers, and resizing. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

#include <stdio.h>

/* From the second time on, it borrows under a lease. */
static void borrow_often(hlock_owner *owner, const char *name)
{
    for (int i = 0; i < 3; i++) {
        assert_ok(hlock_sem_acquire(owner, name, 1, HLOCK_NO_WAIT));
        assert_ok(hlock_sem_release(owner, name, 1));
    }
}

static uint32_t value_of(const char *name)
{
    uint32_t value;
    assert_ok(hlock_sem_value(dan, name, &value));
    return value;
}

static int acquire(const struct call *call)
{
    return hlock_sem_acquire(call->owner, call->name, call->permits, HLOCK_FOREVER);
}

static void begin_acquire(hlock_owner *owner, uint32_t permits)
{
    begin_call((struct call){.make = acquire, .owner = owner, .name = "gpu", .permits = permits});
}

static const char *slots_of(hlock_owner *owner, size_t count)
{
    static char text[64];
    uint32_t slots[8];
    assert_ok(hlock_sem_slots(owner, "gpu", slots, count));
    int length = 0;
    for (size_t i = 0; i < count; i++)
        length += snprintf(text + length, sizeof text - (size_t)length, "%s%u", i ? "," : "", slots[i]);
    return text;
}

static const char *borrow_slots(hlock_owner *owner, uint32_t count)
{
    assert_ok(hlock_sem_acquire(owner, "gpu", count, HLOCK_NO_WAIT));
    return slots_of(owner, count);
}

TEST(a_kept_permit_is_free_to_everybody_else)
{
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    borrow_often(ann, "gpu");
    assert_string_equal(holders_of("gpu"), "");
    assert_int_equal(fixture_snapshot()->semaphores[0]->value, 1);
    assert_result(hlock_sem_release(ann, "gpu", 1), -EPERM);
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT));
    assert_result(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_sem_release(bob, "gpu", 1));
    borrow_often(ann, "gpu");
    assert_int_equal(value_of("gpu"), 1);
    borrow_often(ann, "gpu");
    assert_ok(hlock_sem_wait(bob, "gpu", 1, HLOCK_NO_WAIT));
    assert_result(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
}

TEST(a_frequent_borrower_passes_no_waiter)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    borrow_often(ann, "gpu");
    borrow_often(bob, "gpu");
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("gpu"), "ann:1");
    begin_acquire(cat, 2);
    assert_result(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_result(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(finish_call(cat));
}

TEST(a_leased_permit_counts_with_the_others_and_comes_back_at_close_or_death)
{
    assert_ok(hlock_sem_create(ann, "gpu", 4));
    borrow_often(ann, "gpu");
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("gpu"), "ann:2");
    assert_ok(hlock_sem_release(ann, "gpu", 2));
    assert_int_equal(value_of("gpu"), 4);
    borrow_often(ann, "gpu");
    borrow_often(bob, "gpu");
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT));
    begin_acquire(cat, 4);
    fixture_close(&ann);
    fixture_abandon(&bob);
    assert_ok(finish_call(cat));
}

TEST(a_kept_permit_answers_to_no_other_name_and_does_not_outlive_its_semaphore)
{
    static const char *const names[] = {"a", "b", "c", "d", "e", "f"};
    for (int i = 0; i < RIG_COUNT(names); i++) {
        assert_ok(hlock_sem_create(ann, names[i], 1));
        assert_ok(hlock_sem_acquire(bob, names[i], 1, HLOCK_NO_WAIT));
        assert_result(hlock_sem_acquire(ann, names[i], 1, HLOCK_NO_WAIT), -EBUSY);
        assert_result(hlock_sem_acquire(ann, names[i], 1, HLOCK_NO_WAIT), -EBUSY);
        assert_ok(hlock_sem_release(bob, names[i], 1));
        borrow_often(ann, names[i]);
    }
    assert_ok(hlock_sem_remove(bob, "f"));
    assert_result(hlock_sem_acquire(ann, "f", 1, HLOCK_NO_WAIT), -ENOENT);
    assert_result(hlock_sem_acquire(ann, "", 1, HLOCK_NO_WAIT), -EINVAL);
}

TEST(each_permit_gets_the_lowest_number_that_is_free)
{
    assert_ok(hlock_sem_create(ann, "gpu", 6));
    assert_string_equal(borrow_slots(ann, 1), "0");
    assert_string_equal(borrow_slots(bob, 2), "1,2");
    assert_string_equal(borrow_slots(cat, 1), "3");
    assert_string_equal(slots_of(bob, 2), "1,2");
    assert_ok(hlock_sem_release(bob, "gpu", 1));
    fixture_abandon(&ann);
    assert_string_equal(borrow_slots(dan, 3), "0,2,4");
    assert_ok(hlock_sem_release(dan, "gpu", 2));
    assert_string_equal(slots_of(dan, 1), "0");
    uint32_t slots[2];
    assert_result(hlock_sem_slots(dan, "gpu", slots, 2), -EPERM);
    fixture_close(&bob);
    assert_ok(hlock_sem_acquire(cat, "gpu", 1, HLOCK_NO_WAIT));
    assert_string_equal(slots_of(cat, 2), "3,1");
}

TEST(a_leased_permit_gives_its_number_back_too)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    borrow_often(ann, "gpu");
    assert_string_equal(borrow_slots(ann, 1), "0");
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_string_equal(borrow_slots(bob, 1), "0");
}

TEST(growing_serves_waiters_and_shrinking_takes_nothing_back)
{
    uint32_t size;
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    begin_acquire(bob, 1);
    assert_ok(hlock_sem_resize(dan, "gpu", 3));
    assert_ok(finish_call(bob));
    borrow_often(cat, "gpu");
    assert_ok(hlock_sem_resize(dan, "gpu", 1));
    assert_ok(hlock_sem_size(dan, "gpu", &size));
    assert_int_equal(size, 1);
    assert_result(hlock_sem_acquire(cat, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_int_equal(value_of("gpu"), 0);
    assert_ok(hlock_sem_release(bob, "gpu", 1));
    assert_int_equal(value_of("gpu"), 1);
}

TEST(shrinking_refuses_a_waiter_that_could_never_be_served)
{
    assert_ok(hlock_sem_create(ann, "gpu", 3));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    begin_acquire(bob, 3);
    begin_acquire(cat, 1);
    assert_ok(hlock_sem_resize(dan, "gpu", 2));
    assert_result(finish_call(bob), -ERANGE);
    assert_ok(finish_call(cat));
}

TEST(permits_that_were_used_up_before_a_shrink_are_owed)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    assert_ok(hlock_sem_wait(ann, "gpu", 2, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_resize(ann, "gpu", 1));
    assert_ok(hlock_sem_post(ann, "gpu", 1));
    assert_int_equal(value_of("gpu"), 0);
    assert_ok(hlock_sem_post(ann, "gpu", 2));
    assert_int_equal(value_of("gpu"), 2);
    assert_result(hlock_sem_resize(ann, "gpu", HLOCK_PERMITS_MAX), -EOVERFLOW);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_kept_permit_is_free_to_everybody_else),
        FIXTURE(a_frequent_borrower_passes_no_waiter),
        FIXTURE(a_leased_permit_counts_with_the_others_and_comes_back_at_close_or_death),
        FIXTURE(a_kept_permit_answers_to_no_other_name_and_does_not_outlive_its_semaphore),
        FIXTURE(each_permit_gets_the_lowest_number_that_is_free),
        FIXTURE(a_leased_permit_gives_its_number_back_too),
        FIXTURE(growing_serves_waiters_and_shrinking_takes_nothing_back),
        FIXTURE(shrinking_refuses_a_waiter_that_could_never_be_served),
        FIXTURE(permits_that_were_used_up_before_a_shrink_are_owed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
