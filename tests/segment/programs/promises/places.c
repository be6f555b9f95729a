/* Places and processes that are not the usual ones. */
#include "promises.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/vfs.h>

enum { NOBODY = 61001, NFS = 0x6969, OWNERS = 200, LOCKS = 5000 };

static bool on_nfs, without_ofd_locks;

/* These stand in front of the C library's, for libhlock.so too. */
int pretending_fstatfs(int file, struct statfs *status) __asm__("fstatfs64");
int pretending_fcntl(int file, int command, ...) __asm__("fcntl64");

int pretending_fstatfs(int file, struct statfs *status)
{
    int (*real)(int, struct statfs *);
    *(void **)&real = dlsym(RTLD_NEXT, "fstatfs64");
    int result = real(file, status);
    if (on_nfs)
        status->f_type = NFS;
    return result;
}

static int (*real_fcntl)(int, int, ...);

__attribute__((constructor)) static void find_real_fcntl(void)
{
    *(void **)&real_fcntl = dlsym(RTLD_NEXT, "fcntl64");
}

int pretending_fcntl(int file, int command, ...)
{
    va_list list;
    va_start(list, command);
    void *argument = va_arg(list, void *);
    va_end(list);
    if (!without_ofd_locks || (command != F_OFD_SETLK && command != F_OFD_GETLK))
        return real_fcntl(file, command, argument);
    errno = EINVAL;
    return -1;
}

static void network_file_system(void)
{
    hlock_segment *segment;
    on_nfs = true;
    REFUSED(hlock_open(NULL, NULL, &segment), -EPROTO, "network file system (NFS)");
}

static void no_ofd_locks(void)
{
    hlock_segment *segment;
    without_ofd_locks = true;
    REFUSED(hlock_open(NULL, NULL, &segment), -EPROTO, "open-file-description locks");
}

/* Needs a dead holder. Enough of everything that the tables must grow. */
static void work_as_a_daemon(hlock_segment *segment)
{
    hlock_owner *owner = NULL;
    for (int i = 0; i < OWNERS; i++)
        owner = open_owner(segment);
    for (unsigned i = 0; i < LOCKS; i++)
        MUST(hlock_lock(owner, numbered("db/", i), HLOCK_W, HLOCK_NO_WAIT));
    EXPECT(hlock_lock(owner, "written", HLOCK_W, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    MUST(hlock_check(segment));
}

static void drop_privileges(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    MUST(setgid(NOBODY));
    MUST(setuid(NOBODY));
    work_as_a_daemon(segment);
}

static void change_root(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    MUST(chroot("."));
    MUST(chdir("/"));
    work_as_a_daemon(segment);
}

/* With root's right to lock any amount, the danger is that every hole of the file is filled. */
static void lock_all_memory(void)
{
    hlock_snapshot *snapshot;
    MUST(mlockall(MCL_FUTURE));
    hlock_segment *segment = open_segment((hlock_options){0});
    MUST(hlock_lock(open_owner(segment), "db", HLOCK_W, HLOCK_NO_WAIT));
    MUST(hlock_snapshot_take(segment, 0, &snapshot));
    TRUE(snapshot->bytes <= 1 << 20);
}

static void limit_locked_memory(rlim_t bytes)
{
    MUST(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){bytes, bytes}));
    MUST(geteuid() == 0 ? setuid(NOBODY) : 0);
}

static void lock_memory_within_a_limit(void)
{
    limit_locked_memory(1 << 20);
    lock_all_memory();
}

static void lock_memory_past_the_limit(void)
{
    hlock_segment *segment;
    limit_locked_memory(4096);
    MUST(mlockall(MCL_FUTURE));
    REFUSED(hlock_open(NULL, NULL, &segment), -ENOMEM, "limit on locked memory");
}

static _Noreturn void lock_the_folder(int command, off_t length)
{
    MUST(fcntl(open("/dev/shm", O_RDONLY), command, &(struct flock){.l_type = F_RDLCK, .l_len = length}));
    puts("ready");
    for (;;)
        pause();
}

static void lock_the_whole_folder(void)
{
    lock_the_folder(F_SETLK, 0);
}

static void lock_most_of_the_folder_by_description(void)
{
    lock_the_folder(F_OFD_SETLK, INT64_MAX - 1);
}

const struct test_case place_cases[] = {
    {"network-file-system", network_file_system},
    {"no-ofd-locks", no_ofd_locks},
    {"drop-privileges", drop_privileges},
    {"change-root", change_root},
    {"lock-all-memory", lock_all_memory},
    {"lock-memory-within-a-limit", lock_memory_within_a_limit},
    {"lock-memory-past-the-limit", lock_memory_past_the_limit},
    {"lock-the-whole-folder", lock_the_whole_folder},
    {"lock-most-of-the-folder-by-description", lock_most_of_the_folder_by_description},
    {0},
};
