/* The peers that come with the system. A mutex and a semaphore have no shared mode, so readers take turns. */
#include "peer.h"
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static union {
    struct {
        pthread_rwlock_t rwlock;
        struct pair cell; /* beside its lock, as a program would keep it */
    };
    pthread_mutex_t mutex;
    sem_t semaphore;
} * shared;

static int file, brief_file;
static const char *file_path;

static const char *explain_result(int result)
{
    return strerror(result < 0 ? errno : result);
}

static void rwlock_create(void *memory)
{
    shared = memory;
    shared_rwlock_init(&shared->rwlock);
}

static int rwlock_read(void)
{
    return pthread_rwlock_rdlock(&shared->rwlock);
}

static int rwlock_write(void)
{
    return pthread_rwlock_wrlock(&shared->rwlock);
}

static int rwlock_unlock(void)
{
    return pthread_rwlock_unlock(&shared->rwlock);
}

static int rwlock_cell_get(struct pair *value)
{
    const int result = rwlock_read();
    *value = shared->cell;
    return result ? result : rwlock_unlock();
}

static int rwlock_cell_set(const struct pair *value)
{
    const int result = rwlock_write();
    shared->cell = *value;
    return result ? result : rwlock_unlock();
}

const struct peer peer_rwlock = {
    .name = "rwlock",
    .title = "pthread_rwlock",
    .create = rwlock_create,
    .explain = explain_result,
    .read_lock = rwlock_read,
    .read_unlock = rwlock_unlock,
    .write_lock = rwlock_write,
    .write_unlock = rwlock_unlock,
    .cell_get = rwlock_cell_get,
    .cell_set = rwlock_cell_set,
};

static void mutex_create(void *memory)
{
    shared = memory;
    pthread_mutexattr_t attributes;
    if (pthread_mutexattr_init(&attributes) || pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) ||
        pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) ||
        pthread_mutex_init(&shared->mutex, &attributes))
        die("cannot make a robust mutex");
}

static int mutex_lock(void)
{
    return pthread_mutex_lock(&shared->mutex);
}

static int mutex_unlock(void)
{
    return pthread_mutex_unlock(&shared->mutex);
}

const struct peer peer_mutex = {
    .name = "mutex",
    .title = "robust mutex",
    .create = mutex_create,
    .explain = explain_result,
    .read_lock = mutex_lock,
    .read_unlock = mutex_unlock,
    .write_lock = mutex_lock,
    .write_unlock = mutex_unlock,
};

static int semaphore_init(unsigned permits)
{
    return sem_init(&shared->semaphore, 1, permits);
}

static void semaphore_create(void *memory)
{
    shared = memory;
    if (semaphore_init(1))
        die("cannot make a process-shared semaphore: %s", strerror(errno));
}

static int semaphore_wait(void)
{
    return sem_wait(&shared->semaphore);
}

static int semaphore_post(void)
{
    return sem_post(&shared->semaphore);
}

const struct peer peer_sem = {
    .name = "sem",
    .title = "sem_t",
    .create = semaphore_create,
    .explain = explain_result,
    .read_lock = semaphore_wait,
    .read_unlock = semaphore_post,
    .write_lock = semaphore_wait,
    .write_unlock = semaphore_post,
    .permits_create = semaphore_init,
    .permit_borrow = semaphore_wait,
    .permit_return = semaphore_post,
};

static void flock_create(void *memory)
{
    (void)memory;
    file_path = scratch_file();
}

static int open_file(void)
{
    const int opened = open(file_path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (opened < 0)
        die("cannot open %s: %s", file_path, strerror(errno));
    return opened;
}

/* Each process opens the file itself: an inherited descriptor would share its lock. */
static void flock_attach(void)
{
    file = open_file();
}

static bool flock_is_refused(void)
{
    return flock(file, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK;
}

static void flock_owner_add(void)
{
    open_file();
}

static int flock_owner_lock(void)
{
    brief_file = open_file();
    return flock(brief_file, LOCK_EX);
}

static int flock_owner_close(void)
{
    return close(brief_file);
}

static int flock_read(void)
{
    return flock(file, LOCK_SH);
}

static int flock_write(void)
{
    return flock(file, LOCK_EX);
}

static int flock_unlock(void)
{
    return flock(file, LOCK_UN);
}

const struct peer peer_flock = {
    .name = "flock",
    .title = "flock",
    .create = flock_create,
    .attach = flock_attach,
    .explain = explain_result,
    .read_lock = flock_read,
    .read_unlock = flock_unlock,
    .write_lock = flock_write,
    .write_unlock = flock_unlock,
    .is_refused = flock_is_refused,
    .owner_add = flock_owner_add,
    .owner_lock = flock_owner_lock,
    .owner_close = flock_owner_close,
};
