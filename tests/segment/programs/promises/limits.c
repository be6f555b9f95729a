/* Each limit is reached exactly, passed by one, and then used again. Requests that may wait for ever must not. */
#include "promises.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ROOM = 8, NAMES = 2000000 };

static hlock_segment *open_small_segment(void)
{
    return open_segment((hlock_options){.owners = ROOM, .locks = ROOM, .semaphores = ROOM, .cells = ROOM});
}

static int lock(hlock_owner *owner, const char *path)
{
    return hlock_lock(owner, path, HLOCK_W, HLOCK_FOREVER);
}

static void owners(void)
{
    hlock_segment *segment = open_small_segment();
    hlock_owner *last = NULL;
    hlock_owner *extra;
    for (int i = 0; i < ROOM; i++)
        last = open_owner(segment);
    REFUSED(hlock_owner_open(segment, NULL, &extra), -ENOSPC, "--owners");
    hlock_owner_close(last);
    MUST(lock(open_owner(segment), "db"));
    MUST(hlock_check(segment));
}

static _Noreturn void fill_tables_and_die(void)
{
    hlock_segment *segment = open_small_segment();
    for (unsigned i = 0; i < ROOM; i++)
        MUST(hlock_lock(open_owner(segment), numbered("dead-", i), HLOCK_U, HLOCK_FOREVER));
    _exit(0);
}

static void room_of_the_dead(void)
{
    if (fork() == 0)
        fill_tables_and_die();
    int status;
    TRUE(wait(&status) > 0);
    MUST(status);
    hlock_segment *segment = open_small_segment();
    hlock_owner *first = open_owner(segment);
    for (unsigned i = 0; i < ROOM; i++)
        MUST(lock(first, numbered("live-", i)));
    for (unsigned i = 1; i < ROOM; i++)
        open_owner(segment);
    MUST(hlock_check(segment));
}

static void locks(void)
{
    hlock_segment *segment = open_small_segment();
    hlock_owner *owner = open_owner(segment);
    hlock_owner *other = open_owner(segment);
    for (unsigned i = 1; i < ROOM; i++)
        MUST(lock(owner, numbered("db/", i)));
    REFUSED(lock(owner, "db/extra"), -ENOSPC, "--locks");
    REFUSED(lock(other, "log"), -ENOSPC, "--locks");
    for (unsigned i = 1; i < ROOM; i++)
        EXPECT(hlock_lock(other, numbered("db/", i), HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    MUST(hlock_unlock(owner, "db/1"));
    /* There is room for the ancestor alone, and the failure must give that back. */
    REFUSED(lock(other, "log/today"), -ENOSPC, "--locks");
    MUST(lock(owner, "db/extra"));
    MUST(hlock_check(segment));
}

static void holds(void)
{
    hlock_segment *segment = open_segment((hlock_options){.owners = 2 * ROOM, .holds = ROOM});
    hlock_owner *borrower = open_owner(segment);
    MUST(lock(borrower, "db"));
    MUST(hlock_sem_create(borrower, "gpu", 2 * ROOM));
    for (int i = 0; i < ROOM; i++)
        MUST(hlock_sem_acquire(borrower = open_owner(segment), "gpu", 1, HLOCK_FOREVER));
    hlock_owner *extra = open_owner(segment);
    REFUSED(hlock_sem_acquire(extra, "gpu", 1, HLOCK_FOREVER), -ENOSPC, "--holds");
    REFUSED(lock(extra, "db"), -ENOSPC, "--holds");
    hlock_owner_close(borrower);
    EXPECT(hlock_lock(extra, "db", HLOCK_W, MILLISECOND), -ETIMEDOUT);
    MUST(hlock_sem_acquire(extra, "gpu", 1, HLOCK_FOREVER));
    MUST(hlock_check(segment));
}

static void semaphores(void)
{
    hlock_segment *segment = open_small_segment();
    hlock_owner *owner = open_owner(segment);
    for (unsigned i = 0; i < ROOM; i++)
        MUST(hlock_sem_create(owner, numbered("sem-", i), HLOCK_PERMITS_MAX));
    REFUSED(hlock_sem_post(owner, "sem-0", 1), -EOVERFLOW, "2147483647");
    MUST(hlock_sem_wait(owner, "sem-0", 1, HLOCK_FOREVER));
    MUST(hlock_sem_post(owner, "sem-0", 1));
    for (unsigned i = 0; i < 1000; i++) {
        REFUSED(hlock_sem_create(owner, "extra", 1), -ENOSPC, "--semaphores");
        MUST(hlock_sem_remove(owner, numbered("sem-", i)));
        MUST(hlock_sem_create(owner, numbered("sem-", i + ROOM), 1));
    }
    MUST(hlock_check(segment));
}

static int write_cell(hlock_segment *segment, hlock_owner *owner, const char *name, size_t size)
{
    static const char bytes[HLOCK_CELL_MAX + 1];
    hlock_cell *cell;
    int result = hlock_cell_open(segment, name, &cell);
    if (result != 0)
        return result;
    result = size ? hlock_cell_set(cell, owner, bytes, size, HLOCK_FOREVER)
                  : hlock_cell_remove(cell, owner, HLOCK_FOREVER);
    hlock_cell_close(cell);
    return result;
}

static void cells(void)
{
    hlock_segment *segment = open_small_segment();
    hlock_owner *owner = open_owner(segment);
    REFUSED(write_cell(segment, owner, "large", HLOCK_CELL_MAX + 1), -EMSGSIZE, "256");
    for (unsigned i = 0; i < ROOM; i++)
        MUST(write_cell(segment, owner, numbered("cell-", i), HLOCK_CELL_MAX));
    for (unsigned i = 0; i < 1000; i++) {
        REFUSED(write_cell(segment, owner, "extra", 1), -ENOSPC, "--cells");
        MUST(write_cell(segment, owner, numbered("cell-", i), 0));
        MUST(write_cell(segment, owner, numbered("cell-", i + ROOM), 1));
    }
    MUST(hlock_check(segment));
}

static void ancestors(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *youngest = NULL;
    for (int i = 0; i <= HLOCK_ANCESTORS_MAX; i++)
        MUST(lock(youngest = open_child(segment, youngest), "db"));
    hlock_owner *extra;
    hlock_owner_options options = {.size = sizeof options, .parent = hlock_owner_token(youngest)};
    REFUSED(hlock_owner_open_with(segment, &options, &extra), -EMLINK, "32");
    MUST(hlock_check(segment));
}

/* `length` bytes, in components of `component` bytes. Valid until the next call. */
static const char *path_of(size_t length, size_t component)
{
    static char path[HLOCK_PATH_MAX + 2];
    for (size_t i = 0; i < length; i++)
        path[i] = i % (component + 1) == component ? '/' : 'x';
    path[length] = '\0';
    return path;
}

static void names(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *owner = open_owner(segment);
    REFUSED(lock(owner, path_of(HLOCK_PATH_MAX + 1, 200)), -ENAMETOOLONG, "4095");
    MUST(lock(owner, path_of(HLOCK_PATH_MAX, 200)));
    REFUSED(lock(owner, path_of(HLOCK_COMPONENT_MAX + 1, 300)), -ENAMETOOLONG, "255");
    MUST(lock(owner, path_of(HLOCK_COMPONENT_MAX, 300)));
    REFUSED(lock(owner, path_of(2 * HLOCK_DEPTH_MAX + 1, 1)), -ENAMETOOLONG, "64");
    MUST(lock(owner, path_of(2 * HLOCK_DEPTH_MAX - 1, 1)));
    REFUSED(hlock_sem_create(owner, path_of(HLOCK_NAME_MAX + 1, 300), 1), -ENAMETOOLONG, "255");
    MUST(hlock_sem_create(owner, path_of(HLOCK_NAME_MAX, 300), 1));
    REFUSED(write_cell(segment, owner, path_of(HLOCK_NAME_MAX + 1, 300), 1), -ENAMETOOLONG, "255");
    MUST(write_cell(segment, owner, path_of(HLOCK_NAME_MAX, 300), 1));
    MUST(hlock_check(segment));
}

static void descriptors(void)
{
    hlock_segment *segment = open_small_segment();
    hlock_owner *holder = open_owner(segment);
    hlock_owner *other = open_owner(segment);
    MUST(lock(holder, "db"));
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}));
    int last = -1;
    for (int file; (file = open("/dev/null", O_RDONLY)) >= 0;)
        last = file;
    hlock_segment *extra;
    for (int i = 0; i < 2; i++) {
        REFUSED(hlock_open(NULL, NULL, &extra), -EMFILE, strerror(EMFILE));
        TRUE(i || close(last) == 0);
    }
    TRUE(open("/dev/null", O_RDONLY) == last);
    EXPECT(hlock_lock(other, "db", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    EXPECT(hlock_lock(other, "db", HLOCK_W, 50 * MILLISECOND), -ETIMEDOUT);
    for (int i = 2; i < ROOM; i++)
        open_owner(segment);
    MUST(hlock_check(segment));
}

static void millions_of_names(void)
{
    hlock_segment *segment = open_segment((hlock_options){.owners = ROOM, .locks = 64});
    hlock_owner *holder = open_owner(segment);
    hlock_owner *passer = open_owner(segment);
    MUST(lock(holder, "db/kept"));
    for (unsigned i = 0; i < NAMES; i++) {
        const char *path = numbered("db/rows/", i);
        MUST(hlock_lock(passer, path, i % 2 ? HLOCK_W : HLOCK_R, HLOCK_FOREVER));
        if (i % 1000 == 0)
            EXPECT(hlock_lock(holder, path, HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
        MUST(hlock_unlock(passer, path));
    }
    EXPECT(hlock_lock(passer, "db/kept", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    MUST(hlock_check(segment));
}

const struct test_case limit_cases[] = {
    {"owners", owners},
    {"room-of-the-dead", room_of_the_dead},
    {"locks", locks},
    {"holds", holds},
    {"semaphores", semaphores},
    {"cells", cells},
    {"ancestors", ancestors},
    {"names", names},
    {"descriptors", descriptors},
    {"millions-of-names", millions_of_names},
    {0},
};
