#include "lib/client/flock/file.h"

#include "lib/base/descriptor.h"
#include "lib/base/error.h"
#include "lib/base/path.h"
#include "lib/base/process_lock.h"
#include "lib/base/sleep.h"
#include "lib/base/thread.h"
#include "lib/client/flock/relatives.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define OPEN_FLAGS (O_CLOEXEC | O_NOCTTY | O_NONBLOCK)

static struct flock_file *open_files;

struct file_name {
    char text[1 + PATH_ROOM];
};

static const char *name_for(const char *path, struct file_name *name)
{
    snprintf(name->text, sizeof name->text, "/%s", path);
    return name->text;
}

bool flock_is_exclusive(hlock_mode mode)
{
    return mode != HLOCK_IR && mode != HLOCK_R;
}

int fail_flock_upgrade(const char *path)
{
    return fail(-EDEADLK,
                "cannot strengthen the shared flock on '/%.300s', since flock cannot upgrade atomically: "
                "take it in U to begin with",
                path);
}

int fail_on_file(const char *verb, const char *path)
{
    struct file_name name;
    int reason = errno;
    bool is_full = reason == EMFILE || reason == ENFILE || reason == ENOMEM || reason == ENOSPC || reason == ENOLCK;
    error_set_system(reason, verb, name_for(path, &name));
    return is_full ? -ENOSPC : -EACCES;
}

static bool is_same(const struct flock_file *file, const struct stat *status)
{
    return status->st_dev == file->device && status->st_ino == file->inode;
}

/* The host may have closed it, and given its number to something else. */
static bool is_open_on(int descriptor, const struct flock_file *file)
{
    struct stat status;
    return descriptor >= 0 && fstat(descriptor, &status) == 0 && is_same(file, &status);
}

static void close_descriptor(struct flock_file *file)
{
    if (is_open_on(file->descriptor, file))
        close(file->descriptor);
    file->descriptor = -1;
}

static void close_the_parents(void)
{
    for (; open_files; open_files = open_files->next_open)
        close_descriptor(open_files);
}

/* O_CREAT comes second, since it is refused for a folder, and for another user's file in /tmp. */
static int open_or_make(const char *name)
{
    int descriptor = open(name, O_RDONLY | OPEN_FLAGS);
    return descriptor_lift(descriptor < 0 && errno == ENOENT ? open(name, O_RDONLY | O_CREAT | OPEN_FLAGS, 0666)
                                                             : descriptor);
}

int flock_file_open(const char *path, bool is_exclusive, struct flock_file **file)
{
    static struct fork_hook hook = {.in_child = close_the_parents};
    struct flock_file *opened = process_on_fork(&hook) ? NULL : calloc(1, sizeof *opened);
    if (!opened)
        return fail_no_memory();
    struct file_name name;
    struct stat status;
    const unsigned forks_made = process_forks_made;
    opened->descriptor = open_or_make(name_for(path, &name));
    if (opened->descriptor < 0 || fstat(opened->descriptor, &status) < 0) {
        int error = fail_on_file("open", path);
        if (opened->descriptor >= 0)
            close(opened->descriptor);
        free(opened);
        return error;
    }
    opened->device = status.st_dev;
    opened->inode = status.st_ino;
    opened->is_exclusive = is_exclusive;
    snprintf(opened->proxy, sizeof opened->proxy, "flock:%ju:%ju", (uintmax_t)status.st_dev,
             (uintmax_t)status.st_ino);
    sem_init(&opened->has_ended, 0, 0);
    process_lock();
    opened->has_copies = process_forks_made != forks_made; /* such a child did not know to close it */
    opened->next_open = open_files;
    *file = open_files = opened;
    process_unlock();
    return 0;
}

bool flock_file_is_named(const struct flock_file *file, const char *path)
{
    struct file_name name;
    struct stat status;
    return stat(name_for(path, &name), &status) == 0 && is_same(file, &status);
}

static void replace_descriptor(struct flock_file *file, int descriptor)
{
    process_lock();
    close(file->descriptor);
    file->descriptor = descriptor;
    file->has_copies = true; /* or may have, by a fork */
    process_unlock();
}

static int operation_of(const struct flock_file *file)
{
    return file->is_exclusive ? LOCK_EX : LOCK_SH;
}

/* NFS gives an exclusive flock only to a descriptor that is open for writing. */
bool flock_file_try(struct flock_file *file, const char *path)
{
    if (flock(file->descriptor, operation_of(file) | LOCK_NB) == 0)
        return true;
    struct file_name name;
    int writable = errno == EBADF ? descriptor_lift(open(name_for(path, &name), O_RDWR | OPEN_FLAGS)) : -1;
    if (writable < 0)
        return false;
    replace_descriptor(file, writable);
    return flock(file->descriptor, operation_of(file) | LOCK_NB) == 0;
}

/* A wait leaves the flock on the file's own descriptor. Somebody may get in between, and is then waited for. */
bool flock_file_try_through(struct flock_file *file, const char *path, const int *lent)
{
    if (!is_open_on(*lent, file))
        return flock_file_try(file, path);
    flock(file->descriptor, LOCK_UN);
    if (flock(*lent, operation_of(file) | LOCK_NB) < 0)
        return errno == EBADF && flock_file_try(file, path);
    file->lent = lent;
    return true;
}

void flock_file_unlock(struct flock_file *file)
{
    const int descriptor = file->lent ? *file->lent : file->descriptor;
    if (is_open_on(descriptor, file))
        flock(descriptor, LOCK_UN);
    file->lent = NULL;
}

void flock_file_share(struct flock_file *file, int descriptor)
{
    replace_descriptor(file, descriptor);
    file->is_exclusive = true;
}

/* ---- Waiting ---- */

static void *block_in_flock(void *argument)
{
    struct flock_file *file = argument;
    int result;
    do
        result = flock(file->descriptor, operation_of(file));
    while (result < 0 && errno == EINTR);
    int error = result < 0 ? errno : 0;
    process_lock();
    bool is_orphan = file->is_orphan;
    file->is_awaited = file->is_orphan = false;
    file->error = error;
    sem_post(&file->has_ended);
    process_unlock();
    if (is_orphan) {
        flock_file_unlock(file);
        flock_file_close(file);
    }
    return NULL;
}

static struct flock_file *adopt_orphan(const struct flock_file *like)
{
    process_lock();
    struct flock_file *file = open_files;
    while (file &&
           !(file->is_orphan && file->is_exclusive == like->is_exclusive && strcmp(file->proxy, like->proxy) == 0))
        file = file->next_open;
    if (file)
        file->is_orphan = false;
    process_unlock();
    return file;
}

int flock_file_begin_wait(struct flock_file **file, const char *path)
{
    struct flock_file *orphan = adopt_orphan(*file);
    if (orphan) {
        flock_file_close(*file);
        *file = orphan;
        return 0;
    }
    pthread_t thread;
    (*file)->is_awaited = true;
    int error = thread_start(&thread, block_in_flock, *file);
    if (!error)
        return -pthread_detach(thread);
    (*file)->is_awaited = false;
    return fail_system(error, "start a thread to wait for the flock on", path);
}

int flock_file_wait(struct flock_file *file, const char *path, int64_t until)
{
    if (!sleep_on_semaphore(&file->has_ended, until))
        return -EAGAIN;
    process_lock();
    int error = file->error;
    process_unlock();
    errno = error;
    return error ? fail_on_file("flock", path) : 0;
}

/* ---- Letting go ---- */

void flock_file_close(struct flock_file *file)
{
    if (!file)
        return;
    process_lock();
    bool is_left_to_thread = file->is_orphan = file->is_awaited;
    struct flock_file **link = &open_files;
    while (*link && *link != file)
        link = &(*link)->next_open;
    if (!is_left_to_thread && *link) {
        *link = file->next_open;
        close_descriptor(file);
    }
    process_unlock();
    if (!is_left_to_thread)
        free(file);
}

/*
 * Closing is enough unless there are copies. Those that a command was left must not keep the flock, and those of a
 * relative that shares it must. We unlock the proxy and then look for such a relative; it locks the proxy and then
 * looks for us. So at least one sees the other.
 */
void flock_file_end(struct flock_file **list, struct flock_file *file, hlock_owner *owner)
{
    while (*list != file)
        list = &(*list)->next;
    *list = file->next;
    struct sentence last_failure = *error_continue();
    int cancellation = cancellation_off();
    hlock_unlock(owner, file->proxy);
    if ((file->has_copies || file->lent) && !(file->is_exclusive && flock_may_be_shared(owner, file->proxy)))
        flock_file_unlock(file);
    flock_file_close(file);
    cancellation_restore(cancellation);
    *error_begin() = last_failure;
}

void flock_file_leave(struct flock_file **list, struct flock_file *file, hlock_owner *owner)
{
    if (--file->users == 0)
        flock_file_end(list, file, owner);
}
