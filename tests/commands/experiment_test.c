/* The referee's verdicts, and the generator behind the workloads. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tools/cli/cli.h"
#include "tools/commands/experiment/random.h"
#include "tools/commands/experiment/referee.h"

static const struct planned_request requests[] = {
    {.action = ACTION_READ, .record = WHOLE_TABLE}, {.action = ACTION_WRITE, .record = WHOLE_TABLE},
    {.action = ACTION_READ, .record = 0},           {.action = ACTION_WRITE, .record = 0},
    {.action = ACTION_READ, .record = 1},           {.action = ACTION_WRITE, .record = 1},
};

/* An x where the two requests of that row and column must not be inside together. */
static const char *const conflicts[] = {".x.x.x", "xxxxxx", ".x.x..", "xxxx..", ".x...x", "xx..xx"};

static void every_pair_is_judged_by_the_data_it_touches(void **state)
{
    (void)state;
    struct referee referee = referee_start(2);
    for (size_t first = 0; first < COUNT_OF(requests); first++) {
        for (size_t second = 0; second < COUNT_OF(requests); second++) {
            assert_false(referee_observe(&referee, &requests[first], EVENT_ENTER));
            assert_false(referee_observe(&referee, &requests[second], EVENT_REQUEST));
            assert_int_equal(referee_observe(&referee, &requests[second], EVENT_ENTER),
                             conflicts[first][second] == 'x');
            assert_false(referee_observe(&referee, &requests[first], EVENT_EXIT));
            assert_false(referee_observe(&referee, &requests[second], EVENT_EXIT));
        }
    }
    referee_finish(&referee);
}

static bool visit(struct referee *referee, const struct planned_request *request)
{
    bool violation = referee_observe(referee, request, EVENT_ENTER);
    referee_observe(referee, request, EVENT_EXIT);
    return violation;
}

static void an_upgrade_reads_until_it_writes(void **state)
{
    (void)state;
    const struct planned_request upgrader = {.action = ACTION_UPGRADE, .record = WHOLE_TABLE};
    const struct planned_request *reader = &requests[2], *writer = &requests[3];
    struct referee referee = referee_start(2);

    assert_false(referee_observe(&referee, &upgrader, EVENT_ENTER));
    assert_false(visit(&referee, reader));
    assert_false(referee_observe(&referee, &upgrader, EVENT_UPGRADE));
    assert_true(visit(&referee, writer));
    assert_false(referee_observe(&referee, &upgrader, EVENT_WRITE));
    assert_true(visit(&referee, reader));
    assert_false(referee_observe(&referee, &upgrader, EVENT_EXIT));

    assert_false(referee_observe(&referee, reader, EVENT_ENTER));
    assert_false(referee_observe(&referee, &upgrader, EVENT_ENTER));
    assert_true(referee_observe(&referee, &upgrader, EVENT_WRITE));
    referee_finish(&referee);
}

/* The expected numbers are OpenJDK 17's, for new Random(-7). The large bound makes it reject some draws. */
static void the_generator_agrees_with_java(void **state)
{
    (void)state;
    static const uint32_t bounds[] = {8, 1024, 6, 1500000000, 1500000000, 1500000000, 1500000000, 1500000000, 1};
    static const uint32_t expected[] = {2, 923, 4, 1119890478, 314447087, 677675436, 184135245, 425474944, 0};
    struct generator generator = generator_seeded(-7);
    for (size_t i = 0; i < COUNT_OF(bounds); i++)
        assert_int_equal(generator_below(&generator, bounds[i]), expected[i]);
}

static void times_are_exponential(void **state)
{
    (void)state;
    enum { DRAWS = 100000, MEAN = 1000000 };
    struct generator generator = generator_seeded(888);
    int64_t total = 0, over_half = 0, over_double = 0;
    for (int i = 0; i < DRAWS; i++) {
        int64_t time = generator_exponential(&generator, MEAN);
        total += time;
        over_half += time > MEAN / 2;
        over_double += time / 2 > MEAN;
    }
    assert_in_range(total / DRAWS, 990000, 1010000);
    assert_in_range(over_half, 60200, 61100);   /* e^-0.5 is 0.6065 */
    assert_in_range(over_double, 13200, 13900); /* e^-2 is 0.1353 */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_pair_is_judged_by_the_data_it_touches),
        cmocka_unit_test(an_upgrade_reads_until_it_writes),
        cmocka_unit_test(the_generator_agrees_with_java),
        cmocka_unit_test(times_are_exponential),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
