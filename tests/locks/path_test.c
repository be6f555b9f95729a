/* Paths, modes and timeouts as arguments: what is accepted, and how the rest is refused. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

static char normal[HLOCK_PATH_MAX + 1];

/* `levels` components of `width` bytes each. */
static char *path_of(size_t levels, size_t width)
{
    static char path[2 * HLOCK_PATH_MAX];
    memset(path, 'x', sizeof path);
    for (size_t level = 1; level <= levels; level++)
        path[level * (width + 1) - 1] = level < levels ? '/' : '\0';
    return path;
}

static void assert_lockable(const char *path)
{
    assert_ok(hlock_path_normalize(path, normal));
    assert_ok(hlock_lock(ann, path, HLOCK_W, HLOCK_NO_WAIT));
    assert_string_equal(holders_of(normal), "ann:W");
    assert_result(hlock_lock(bob, normal, HLOCK_IR, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_unlock(ann, normal));
}

static void assert_refused(const char *path, int error)
{
    hlock_key *key;
    assert_result(hlock_path_normalize(path, normal), error);
    assert_result(hlock_key_open(ann, path, &key), error);
    assert_result(hlock_convert(ann, path, HLOCK_R, HLOCK_NO_WAIT), error);
    assert_result(hlock_unlock(ann, path), error);
    assert_result(hlock_repaired(ann, path), error);
    assert_result(hlock_lock(ann, path, HLOCK_R, HLOCK_NO_WAIT), error);
}

TEST(slashes_and_single_dots_are_ignored)
{
    static const char *const cases[][2] = {
        {"a", "a"},     {"/a/", "a"},       {"a//b", "a/b"},        {"./a/./b/.", "a/b"},
        {"...", "..."}, {".a/b.", ".a/b."}, {"..a/a..", "..a/a.."}, {" / ", " / "},
    };
    for (int i = 0; i < RIG_COUNT(cases); i++) {
        assert_lockable(cases[i][0]);
        assert_string_equal(normal, cases[i][1]);
    }
}

TEST(a_component_may_hold_any_byte_but_a_slash)
{
    char path[256] = "";
    for (int byte = 1, length = 0; byte <= UINT8_MAX; byte++)
        if (byte != '/')
            path[length++] = (char)byte;
    assert_lockable(path);
    assert_string_equal(normal, path);
}

TEST(empty_paths_and_parent_components_are_refused)
{
    static const char *const paths[] = {NULL, "", "/", ".", "/./", "..", "a/..", "../a", "a/../b"};
    for (int i = 0; i < RIG_COUNT(paths); i++)
        assert_refused(paths[i], -EINVAL);
    assert_errmsg_has("..");
}

TEST(each_limit_is_exact_and_is_named)
{
    assert_lockable(path_of(1, HLOCK_COMPONENT_MAX));
    assert_refused(path_of(1, HLOCK_COMPONENT_MAX + 1), -ENAMETOOLONG);
    assert_errmsg_has("255");

    assert_lockable(path_of(HLOCK_DEPTH_MAX, 1));
    assert_refused(path_of(HLOCK_DEPTH_MAX + 1, 1), -ENAMETOOLONG);
    assert_errmsg_has("64");

    assert_int_equal(strlen(path_of(32, 127)), HLOCK_PATH_MAX);
    assert_lockable(path_of(32, 127));
    assert_int_equal(strlen(path_of(17, 240)), HLOCK_PATH_MAX + 1);
    assert_refused(path_of(17, 240), -ENAMETOOLONG);
    assert_errmsg_has("095");
}

TEST(a_buffer_that_is_used_again_names_its_new_path)
{
    char path[] = "db/1";
    assert_ok(hlock_lock(ann, path, HLOCK_W, HLOCK_NO_WAIT));
    path[3] = '2';
    assert_result(hlock_unlock(ann, path), -EPERM);
    assert_ok(hlock_lock(ann, path, HLOCK_R, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("db/1"), "ann:W");
    assert_string_equal(holders_of("db/2"), "ann:R");
}

TEST(what_is_no_mode_is_refused)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT));
    static const int numbers[] = {0, HLOCK_W + 1, -1, 256 + HLOCK_R};
    for (int i = 0; i < RIG_COUNT(numbers); i++) {
        assert_null(hlock_mode_name((hlock_mode)numbers[i]));
        assert_result(hlock_lock(ann, "db", (hlock_mode)numbers[i], HLOCK_NO_WAIT), -EINVAL);
        assert_result(hlock_convert(ann, "db", (hlock_mode)numbers[i], HLOCK_NO_WAIT), -EINVAL);
    }
    assert_string_equal(holders_of("db"), "ann:R");
}

TEST(a_refusal_escapes_control_characters)
{
    assert_ok(hlock_lock(ann, "red\033[31m\nline", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "red\033[31m\nline", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    assert_errmsg_has("ann");
    assert_errmsg_has("[31m");
    assert_null(strpbrk(hlock_errmsg(), "\033\n"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(slashes_and_single_dots_are_ignored),
        FIXTURE(a_component_may_hold_any_byte_but_a_slash),
        FIXTURE(empty_paths_and_parent_components_are_refused),
        FIXTURE(each_limit_is_exact_and_is_named),
        FIXTURE(a_buffer_that_is_used_again_names_its_new_path),
        FIXTURE(what_is_no_mode_is_refused),
        FIXTURE(a_refusal_escapes_control_characters),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
