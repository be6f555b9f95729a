/* Cells: small values that are read without a lock. */
#include "lib/shm/named/permits.h"
#include "tests/support/fixture.h"

#include <stdatomic.h>

enum { WRITES = 20000, INCREMENTS = 3000 };

static hlock_cell *cell_named(const char *name)
{
    hlock_cell *cell;
    RIG_MUST(hlock_cell_open(segment, name, &cell));
    return cell;
}

static int set_text(hlock_owner *owner, const char *name, const char *text)
{
    hlock_cell *cell = cell_named(name);
    int result = hlock_cell_set(cell, owner, text, strlen(text), HLOCK_FOREVER);
    hlock_cell_close(cell);
    return result;
}

static void assert_holds(hlock_cell *cell, const char *text, uint64_t version)
{
    hlock_value value;
    assert_ok(hlock_cell_get(cell, &value));
    assert_int_equal(value.version, version);
    assert_int_equal(value.size, strlen(text));
    assert_memory_equal(value.bytes, text, value.size);
}

TEST(a_handle_follows_its_name_through_creation_and_removal)
{
    fixture_recreate((hlock_options){.cells = 1});
    hlock_value value;
    hlock_cell *cell = cell_named("motd");
    assert_result(hlock_cell_get(cell, &value), -ENOENT);
    assert_result(hlock_cell_remove(cell, ann, HLOCK_NO_WAIT), -ENOENT);
    assert_ok(set_text(bob, "motd", "hello"));
    assert_holds(cell, "hello", 1);
    assert_ok(set_text(bob, "motd", ""));
    assert_holds(cell, "", 2);

    assert_result(set_text(bob, "other", "secret"), -ENOSPC);
    assert_errmsg_has("cells");
    assert_ok(hlock_cell_remove(cell, ann, HLOCK_NO_WAIT));
    assert_ok(set_text(bob, "other", "secret"));
    assert_result(hlock_cell_get(cell, &value), -ENOENT);
    hlock_cell_close(cell);
}

static int grow_too_big(void *context, hlock_value *value)
{
    (void)context;
    value->size = HLOCK_CELL_MAX + 1;
    return 0;
}

static int scribble_and_fail(void *context, hlock_value *value)
{
    (void)context;
    value->bytes[0] = '!';
    return 42;
}

TEST(a_write_that_fails_changes_nothing)
{
    unsigned char bytes[HLOCK_CELL_MAX + 1] = {0};
    hlock_value value;
    hlock_cell *cell = cell_named("motd");
    assert_result(hlock_cell_update(cell, ann, scribble_and_fail, NULL, HLOCK_NO_WAIT), 42);
    assert_result(hlock_cell_get(cell, &value), -ENOENT);

    assert_ok(set_text(ann, "motd", "hello"));
    assert_result(hlock_cell_set(cell, ann, bytes, sizeof bytes, HLOCK_NO_WAIT), -EMSGSIZE);
    assert_result(hlock_cell_update(cell, ann, grow_too_big, NULL, HLOCK_NO_WAIT), -EMSGSIZE);
    assert_result(hlock_cell_update(cell, ann, scribble_and_fail, NULL, HLOCK_NO_WAIT), 42);
    assert_holds(cell, "hello", 1);
    hlock_cell_close(cell);
}

/* While it computes for the first time, `interfere` runs. It would never return if an update kept writers out. */
struct interference {
    void (*interfere)(void);
    int computations;
};

static int append_plus(void *context, hlock_value *value)
{
    struct interference *interference = context;
    if (interference->computations++ == 0)
        interference->interfere();
    value->bytes[value->size++] = '+';
    return 0;
}

static void overwrite(void)
{
    assert_ok(set_text(bob, "motd", "bob"));
}

static void remove_and_remake(void)
{
    hlock_cell *cell = cell_named("motd");
    assert_ok(hlock_cell_remove(cell, bob, HLOCK_NO_WAIT));
    hlock_cell_close(cell);
    assert_ok(set_text(bob, "motd", "remade"));
}

TEST(an_update_gives_way_to_a_plain_writer_and_starts_again)
{
    hlock_cell *cell = cell_named("motd");
    struct interference interference = {overwrite, 0};
    assert_ok(hlock_cell_update(cell, ann, append_plus, &interference, HLOCK_FOREVER));
    assert_int_equal(interference.computations, 2);
    assert_holds(cell, "bob+", 2);
    hlock_cell_close(cell);
}

TEST(an_update_is_not_fooled_by_a_new_cell_of_the_same_version)
{
    hlock_cell *cell = cell_named("motd");
    assert_ok(set_text(ann, "motd", "first"));
    assert_ok(
        hlock_cell_update(cell, ann, append_plus, &(struct interference){remove_and_remake, 0}, HLOCK_FOREVER));
    assert_holds(cell, "remade+", 2);
    hlock_cell_close(cell);
}

static int set_to_name(const struct call *call)
{
    return set_text(call->owner, "motd", call->name);
}

static int add_plus(void *context, hlock_value *value)
{
    (void)context;
    value->bytes[value->size++] = '+';
    return 0;
}

static int update_with_plus(const struct call *call)
{
    hlock_cell *cell = cell_named("motd");
    int result = hlock_cell_update(cell, call->owner, add_plus, NULL, HLOCK_FOREVER);
    hlock_cell_close(cell);
    return result;
}

/* No public call stays in its turn, so this takes one as they do. */
static const struct shm_semaphore *take_turn(hlock_owner *owner, const char *cell)
{
    struct name name;
    assert_ok(name_parse("cell", cell, &name));
    struct request request = {.owner = owner_of(owner), .kind = AMOUNT_TURN, .subject = cell, .permits = 1};
    struct permit_order order = {.space = CELL_NAMES, .name = &name, .kind = KIND_LOAN, .rank = RANK_PLAIN};
    assert_ok(permits_take(&request, &order));
    return order.from.semaphore;
}

TEST(writers_are_served_in_order_and_ahead_of_an_earlier_update)
{
    hlock_cell *cell = cell_named("motd");
    assert_ok(set_text(ann, "motd", "first"));
    const struct shm_semaphore *turn = take_turn(ann, "motd");
    begin_call((struct call){.make = update_with_plus, .owner = bob});
    begin_call((struct call){.make = set_to_name, .owner = cat, .name = "cat"});
    begin_call((struct call){.make = set_to_name, .owner = dan, .name = "dan"});
    assert_string_equal(waiters_of("motd"), "cat:1 dan:1 bob:1");
    assert_holds(cell, "first", 1);
    permits_return(owner_of(ann), turn, 1);
    assert_ok(finish_call(bob));
    assert_ok(finish_call(cat));
    assert_ok(finish_call(dan));
    assert_holds(cell, "dan+", 4);
    hlock_cell_close(cell);
}

static int add_one(void *context, hlock_value *value)
{
    (void)context;
    uint64_t count = 0;
    memcpy(&count, value->bytes, value->size);
    count++;
    memcpy(value->bytes, &count, value->size = sizeof count);
    return 0;
}

static int keep_adding(const struct call *call)
{
    hlock_cell *cell = cell_named("count");
    int result = 0;
    for (int i = 0; i < INCREMENTS && result == 0; i++)
        result = hlock_cell_update(cell, call->owner, add_one, NULL, HLOCK_FOREVER);
    hlock_cell_close(cell);
    return result;
}

TEST(racing_updates_lose_nothing)
{
    hlock_owner *adders[] = {ann, bob, cat, dan};
    for (int i = 0; i < RIG_COUNT(adders); i++)
        launch_call((struct call){.make = keep_adding, .owner = adders[i]});
    for (int i = 0; i < RIG_COUNT(adders); i++)
        assert_ok(finish_call(adders[i]));

    hlock_value value;
    hlock_cell *cell = cell_named("count");
    uint64_t total = (uint64_t)RIG_COUNT(adders) * INCREMENTS;
    assert_ok(hlock_cell_get(cell, &value));
    assert_memory_equal(value.bytes, &total, sizeof total);
    assert_int_equal(value.version, total);
    hlock_cell_close(cell);
}

static atomic_bool enough_read;

/* Every byte of a value is its size less one. */
static int keep_writing(const struct call *call)
{
    hlock_cell *cell = cell_named("pattern");
    unsigned char bytes[HLOCK_CELL_MAX];
    int result = 0;
    for (size_t turn = 0; !enough_read && result == 0; turn++) {
        size_t size = 1 + turn * 37 % HLOCK_CELL_MAX;
        result = hlock_cell_set(cell, call->owner, memset(bytes, (int)size - 1, size), size, HLOCK_FOREVER);
    }
    hlock_cell_close(cell);
    return result;
}

static bool is_whole(const hlock_value *value)
{
    for (size_t i = 0; i < value->size; i++)
        if (value->bytes[i] != value->size - 1)
            return false;
    return true;
}

TEST(a_reader_never_sees_a_torn_value_or_an_older_version)
{
    hlock_cell *cell = cell_named("pattern");
    assert_ok(hlock_cell_set(cell, ann, "", 1, HLOCK_NO_WAIT));
    launch_call((struct call){.make = keep_writing, .owner = bob});
    launch_call((struct call){.make = keep_writing, .owner = cat});
    hlock_value value = {0};
    bool sound = true;
    for (int64_t deadline = rig_now() + RIG_HANG_NS; sound && value.version < WRITES;) {
        uint64_t before = value.version;
        sound = hlock_cell_get(cell, &value) == 0 && is_whole(&value) && value.version >= before &&
                rig_now() < deadline;
    }
    enough_read = true;
    assert_ok(finish_call(bob));
    assert_ok(finish_call(cat));
    assert_true(sound);
    hlock_cell_close(cell);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_handle_follows_its_name_through_creation_and_removal),
        FIXTURE(a_write_that_fails_changes_nothing),
        FIXTURE(an_update_gives_way_to_a_plain_writer_and_starts_again),
        FIXTURE(an_update_is_not_fooled_by_a_new_cell_of_the_same_version),
        FIXTURE(writers_are_served_in_order_and_ahead_of_an_earlier_update),
        FIXTURE(racing_updates_lose_nothing),
        FIXTURE(a_reader_never_sees_a_torn_value_or_an_older_version),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
