/* Usage: uncontended SCENE. Plays it under a seccomp filter and an allocator that both fail on first use. */
#include "tests/support/rig.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Several times the table, so that never-seen names have to evict. */
enum { TURNS = 60000, CANNOT_FILTER = 77 };

static hlock_segment *segment;
static hlock_owner *owner;
static hlock_key *key;
static hlock_cell *cell;
static volatile bool watching;

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t nmemb, size_t size);
void *__libc_realloc(void *ptr, size_t size);
void *__libc_memalign(size_t alignment, size_t size);

static void *allocated(void *memory)
{
    if (watching) {
        watching = false;
        rig_fail("allocated memory");
    }
    return memory;
}

void *malloc(size_t size)
{
    return allocated(__libc_malloc(size));
}

void *calloc(size_t nmemb, size_t size)
{
    return allocated(__libc_calloc(nmemb, size));
}

void *realloc(void *ptr, size_t size)
{
    return allocated(__libc_realloc(ptr, size));
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return allocated(__libc_memalign(alignment, size));
}

static void report_system_call(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)context;
    rig_fail("made system call %d", info->si_syscall);
}

/* Only what it takes to report and exit is allowed. */
static bool forbid_system_calls(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {.len = RIG_COUNT(filter), .filter = filter};
    sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = report_system_call, .sa_flags = SA_SIGINFO}, NULL);
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

static hlock_mode mode_for(int turn)
{
    return (hlock_mode)(HLOCK_IR + turn % HLOCK_W);
}

static void lock_and_unlock(const char *path, int turn)
{
    static const int64_t timeouts[] = {HLOCK_FOREVER, HLOCK_NO_WAIT, RIG_HANG_NS};
    RIG_MUST(hlock_lock(owner, path, mode_for(turn), timeouts[turn / HLOCK_W % RIG_COUNT(timeouts)]));
    RIG_MUST(hlock_unlock(owner, path));
}

static void by_name(int turn)
{
    lock_and_unlock("db", turn);
}

static void by_key(int turn)
{
    RIG_MUST(hlock_key_lock(key, mode_for(turn), HLOCK_FOREVER));
    RIG_MUST(hlock_key_unlock(key));
}

static void nested(int turn)
{
    RIG_MUST(hlock_lock(owner, "db/orders", mode_for(turn / HLOCK_W), HLOCK_FOREVER));
    lock_and_unlock("db/orders/17/lines/3", turn);
    RIG_MUST(hlock_unlock(owner, "db/orders"));
}

static void never_seen(int turn)
{
    char path[64];
    snprintf(path, sizeof path, "db/orders/%d", turn);
    lock_and_unlock(path, turn);
}

static void converting(int turn)
{
    RIG_MUST(hlock_key_lock(key, HLOCK_U, HLOCK_FOREVER));
    RIG_MUST(hlock_key_convert(key, mode_for(turn), HLOCK_FOREVER));
    RIG_MUST(hlock_key_unlock(key));
}

static void semaphore(int turn)
{
    uint32_t permits = 1 + (uint32_t)turn % 2;
    RIG_MUST(hlock_sem_acquire(owner, "gpu", permits, HLOCK_FOREVER));
    RIG_MUST(hlock_sem_release(owner, "gpu", permits));
    RIG_MUST(hlock_sem_wait(owner, "gpu", permits, HLOCK_FOREVER));
    RIG_MUST(hlock_sem_post(owner, "gpu", permits));
}

static void borrowing(int turn)
{
    (void)turn;
    RIG_MUST(hlock_sem_acquire(owner, "gpu", 1, HLOCK_FOREVER));
    RIG_MUST(hlock_sem_release(owner, "gpu", 1));
}

/* This one may allocate. */
static void opening_an_owner(int turn)
{
    hlock_owner *another;
    watching = false;
    RIG_MUST(hlock_owner_open(segment, "another", &another));
    RIG_MUST(hlock_lock(another, "db", mode_for(turn), HLOCK_FOREVER));
    RIG_MUST(hlock_lock(owner, "db", HLOCK_W, HLOCK_NO_WAIT) == -EBUSY ? 0 : -1);
    hlock_owner_close(another);
}

static void reading_a_cell(int turn)
{
    (void)turn;
    hlock_value value;
    RIG_MUST(hlock_cell_get(cell, &value));
}

/* The last two are meant to be caught. */
static void calling_the_system(int turn)
{
    (void)turn;
    getppid();
}

static void allocating_in_the_library(int turn)
{
    (void)turn;
    RIG_MUST(hlock_key_open(owner, "another", &key));
}

static const struct scene {
    const char *name;
    void (*play)(int turn);
} SCENES[] = {
    {"name", by_name},
    {"key", by_key},
    {"nested", nested},
    {"never-seen", never_seen},
    {"convert", converting},
    {"semaphore", semaphore},
    {"borrow", borrowing},
    {"owner", opening_an_owner},
    {"cell", reading_a_cell},
    {"system-call", calling_the_system},
    {"allocation", allocating_in_the_library},
};

int main(int argc, char **argv)
{
    const struct scene *scene = SCENES;
    while (argc != 2 || strcmp(scene->name, argv[1]) != 0)
        if (++scene == SCENES + RIG_COUNT(SCENES))
            rig_fail("usage: uncontended SCENE");

    /* Growing takes system calls, so this table is given its size. */
    RIG_MUST(hlock_open(
        NULL, &(hlock_options){.size = sizeof(hlock_options), .flags = HLOCK_CREATE, .locks = 16384}, &segment));
    RIG_MUST(hlock_owner_open(segment, NULL, &owner));
    RIG_MUST(hlock_key_open(owner, "db/orders/17", &key));
    RIG_MUST(hlock_sem_create(owner, "gpu", 2));
    RIG_MUST(hlock_cell_open(segment, "motd", &cell));
    RIG_MUST(hlock_cell_set(cell, owner, "hello", 5, HLOCK_FOREVER));

    if (!forbid_system_calls())
        return CANNOT_FILTER;
    watching = true;
    for (int turn = 0; turn < TURNS; turn++)
        scene->play(turn);
    _exit(0);
}
