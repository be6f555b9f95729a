/* An owner that outlives its process, by a descriptor that others have. */
#include "lib/shm/owner/owner.h"
#include "lib/shm/segment/tether.h"
#include "tests/support/fixture.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* A process that has the tether of an owner whose own process has gone. A byte makes it cut that. */
struct heir {
    int orders;
    int replies;
};

static _Noreturn void inherit(int tether, int orders, int replies)
{
    char byte;
    while (read(orders, &byte, 1) == 1) {
        if (hlock_tether_cut(tether) != 0 || write(replies, &byte, 1) != 1)
            _exit(1);
    }
    _exit(0);
}

static struct heir leave_heir(bool closes_owner)
{
    int orders[2] = {-1, -1};
    int replies[2] = {-1, -1};
    assert_ok(pipe(orders) || pipe(replies));
    pid_t child = fork();
    if (child == 0) {
        hlock_segment *own;
        hlock_owner *owner;
        if (hlock_open(NULL, NULL, &own) || hlock_owner_open(own, "job", &owner) ||
            hlock_lock(owner, "db", HLOCK_W, 0))
            _exit(1);
        int tether = hlock_owner_tether(owner);
        if (tether >= 0 && close(orders[1]) == 0 && fork() == 0)
            inherit(tether, orders[0], replies[1]);
        if (closes_owner)
            hlock_owner_close(owner);
        _exit(tether < 0);
    }
    int status = -1;
    assert_ok(close(orders[0]) || close(replies[1]) || waitpid(child, &status, 0) != child || status);
    return (struct heir){orders[1], replies[0]};
}

static void end_heir(struct heir heir)
{
    char byte;
    assert_ok(close(heir.orders) || read(heir.replies, &byte, 1) || close(heir.replies));
}

static const char *file_named(const char *name)
{
    static char path[FOLDER_ROOM + sizeof(struct tether_name)];
    snprintf(path, sizeof path, "%s/%s", folder_usual(), name);
    return path;
}

static const char *tether_file(void)
{
    return file_named(tether_file_of(hlock_segment_name(segment)).text);
}

TEST(the_lock_lasts_until_the_last_copy_goes_which_is_a_death)
{
    struct heir heir = leave_heir(false);
    assert_result(hlock_lock(ann, "db", HLOCK_R, 0), -EBUSY);
    assert_result(hlock_destroy(NULL, 0), -EBUSY);
    begin_lock(ann, "db", HLOCK_R);
    end_heir(heir);
    assert_result(finish_call(ann), HLOCK_ABANDONED);
}

TEST(closing_the_owner_frees_the_lock_whoever_has_a_copy)
{
    struct heir heir = leave_heir(true);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, 0));
    assert_false(tether_any(&segment_of(segment)->folder, hlock_segment_name(segment), NULL));
    end_heir(heir);
}

TEST(cutting_it_is_a_death_too)
{
    char byte = 0;
    struct heir heir = leave_heir(false);
    assert_ok(write(heir.orders, &byte, 1) != 1 || read(heir.replies, &byte, 1) != 1);
    assert_result(hlock_lock(ann, "db", HLOCK_W, 0), HLOCK_ABANDONED);
    end_heir(heir);
}

TEST(the_guard_hears_of_its_end)
{
    struct heir heir = leave_heir(false);
    begin_lock(ann, "db", HLOCK_R);
    char command[64];
    struct stat file;
    assert_ok(stat(tether_file(), &file));
    snprintf(command, sizeof command, "grep -qs 'ino:%lx ' /proc/%d/fdinfo/*", (unsigned long)file.st_ino,
             getpid());
    while (system(command) != 0) // NOLINT(cert-env33-c)
        usleep(5000);
    end_heir(heir);
    assert_result(finish_call(ann), HLOCK_ABANDONED);
}

TEST(it_holds_when_its_file_is_removed_and_made_again)
{
    struct heir heir = leave_heir(false);
    assert_ok(unlink(tether_file()));
    assert_result(hlock_lock(ann, "db", HLOCK_R, 0), -EBUSY);
    assert_ok(close(hlock_owner_tether(bob)));
    assert_result(hlock_lock(ann, "db", HLOCK_R, 0), -EBUSY);
    end_heir(heir);
    assert_result(hlock_lock(ann, "db", HLOCK_R, HLOCK_FOREVER), HLOCK_ABANDONED);
}

TEST(a_lock_on_the_whole_file_neither_hides_it_nor_passes_for_it)
{
    int cover = hlock_owner_tether(bob);
    assert_ok(fcntl(cover, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK}));
    struct heir heir = leave_heir(false);
    assert_result(hlock_lock(ann, "db", HLOCK_R, 0), -EBUSY);
    end_heir(heir);
    assert_result(hlock_lock(ann, "db", HLOCK_R, HLOCK_FOREVER), HLOCK_ABANDONED);
    close(cover);
}

TEST(it_keeps_the_name_of_a_segment_that_is_unlinked)
{
    hlock_segment *again;
    struct heir heir = leave_heir(false);
    fixture_close(&ann);
    fixture_close(&bob);
    fixture_close(&cat);
    fixture_close(&dan);
    assert_ok(unlink(file_named(folder_file_of(hlock_segment_name(segment)).text)));
    assert_result(hlock_open(NULL, NULL, &again), -EIDRM);
    end_heir(heir);
    while (hlock_open(NULL, NULL, &again) == -EIDRM)
        usleep(1000);
    assert_non_null(again);
    hlock_close(again);
}

TEST(it_is_of_an_empty_file_that_cannot_be_written_and_goes_with_the_segment)
{
    struct stat file;
    fixture_recreate((hlock_options){.mode = 0664});
    assert_ok(access(tether_file(), F_OK));
    int tether = hlock_owner_tether(ann);
    assert_ok(fstat(tether, &file));
    assert_true(S_ISREG(file.st_mode) && file.st_size == 0);
    assert_int_equal(file.st_mode & 0777, 0440);
    assert_int_equal(fcntl(tether, F_GETFL) & O_ACCMODE, O_RDONLY);
    assert_int_equal(fcntl(tether, F_GETFD), FD_CLOEXEC);
    fixture_close(&ann);
    assert_ok(hlock_destroy(NULL, HLOCK_FORCE));
    assert_result(access(tether_file(), F_OK), -1);
    close(tether);
}

TEST(one_that_is_asked_for_after_a_cut_holds)
{
    int first = hlock_owner_tether(ann);
    assert_ok(hlock_tether_cut(first));
    int second = hlock_owner_tether(ann);
    assert_true(tether_holds(segment_of(segment), owner_of(ann)->slot_index, hlock_owner_id(ann)));
    assert_ok(close(first) || close(second));
}

TEST(a_forked_child_has_only_the_copies_that_the_program_kept)
{
    assert_ok(close(hlock_owner_tether(ann)));
    int own = owner_of(ann)->tether.descriptor.number;
    pid_t child = fork();
    if (child == 0)
        _exit(fcntl(own, F_GETFD) >= 0);
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_ok(status);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(the_lock_lasts_until_the_last_copy_goes_which_is_a_death),
        FIXTURE(closing_the_owner_frees_the_lock_whoever_has_a_copy),
        FIXTURE(cutting_it_is_a_death_too),
        FIXTURE(the_guard_hears_of_its_end),
        FIXTURE(it_holds_when_its_file_is_removed_and_made_again),
        FIXTURE(a_lock_on_the_whole_file_neither_hides_it_nor_passes_for_it),
        FIXTURE(it_keeps_the_name_of_a_segment_that_is_unlinked),
        FIXTURE(it_is_of_an_empty_file_that_cannot_be_written_and_goes_with_the_segment),
        FIXTURE(one_that_is_asked_for_after_a_cut_holds),
        FIXTURE(a_forked_child_has_only_the_copies_that_the_program_kept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
