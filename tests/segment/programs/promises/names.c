/* A segment's name, or a descriptor's number, that comes to mean something else while the library relies on it. */
#include "promises.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

enum { DESCRIPTORS = 16 };

/* Runs once, when the library has opened a segment's file and not yet read it. */
static void (*on_attaching)(void);

int intruding_flock(int file, int operation) __asm__("flock");
int intruding_flock(int file, int operation)
{
    void (*intrude)(void) = on_attaching;
    if (intrude && operation & LOCK_SH) {
        on_attaching = NULL;
        intrude();
    }
    int (*real_flock)(int, int);
    *(void **)&real_flock = dlsym(RTLD_NEXT, "flock");
    return real_flock(file, operation);
}

static const char *object_name(void)
{
    static char name[HLOCK_SEGMENT_NAME_MAX + sizeof "/hlock."];
    snprintf(name, sizeof name, "/hlock.%s", getenv("HLOCK_SEGMENT"));
    return name;
}

static void replace_with_one_in_use(void)
{
    MUST(shm_unlink(object_name()));
    MUST(hlock_lock(open_owner(open_segment((hlock_options){.locks = 64})), "db", HLOCK_W, HLOCK_FOREVER));
}

static void destroy_spares_a_successor(void)
{
    hlock_close(open_segment((hlock_options){.locks = 64}));
    on_attaching = replace_with_one_in_use;
    REFUSED(hlock_destroy(NULL, 0), -EBUSY, "in use");
    EXPECT(hlock_lock(open_owner(open_segment((hlock_options){0})), "db", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
}

/* The program's new descriptors have the numbers of the library's, and lead to the very same files. */
static void reopened_files_are_left_open(void)
{
    for (int directory = 0; directory < 2; directory++) {
        closefrom(STDERR_FILENO + 1);
        hlock_segment *segment = open_segment((hlock_options){.locks = 64});
        hlock_owner *owner = open_owner(segment);
        closefrom(STDERR_FILENO + 1);
        for (int i = 1; i <= DESCRIPTORS; i++)
            EXPECT(directory ? open("/dev/shm", O_RDONLY) : shm_open(object_name(), O_RDWR, 0), STDERR_FILENO + i);
        hlock_owner_close(owner);
        hlock_close(segment);
        for (int i = 1; i <= DESCRIPTORS; i++)
            TRUE(fcntl(STDERR_FILENO + i, F_GETFD) >= 0);
    }
}

/* Needs the first owner of the segment to have died holding `written`. The other segment's first has its id. */
static void other_segments_owner_is_not_ours(void)
{
    closefrom(STDERR_FILENO + 1);
    hlock_owner *owner = open_owner(open_segment((hlock_options){0}));
    closefrom(STDERR_FILENO + 1);
    char name[HLOCK_SEGMENT_NAME_MAX + 1];
    snprintf(name, sizeof name, "%s-other", getenv("HLOCK_SEGMENT"));
    hlock_segment *other;
    MUST(hlock_open(name, NULL, &other));
    open_owner(other);
    EXPECT(hlock_lock(owner, "written", HLOCK_W, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

const struct test_case name_cases[] = {
    {"destroy-spares-a-successor", destroy_spares_a_successor},
    {"reopened-files-are-left-open", reopened_files_are_left_open},
    {"other-segments-owner-is-not-ours", other_segments_owner_is_not_ours},
    {0},
};
