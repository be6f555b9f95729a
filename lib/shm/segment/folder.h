/* Segments as files in a folder, which is /dev/shm unless HLOCK_DIR names another. */
#ifndef HLOCK_FOLDER_H
#define HLOCK_FOLDER_H

#include "lib/shm/segment/segment.h"

#include <sys/stat.h>

#define FILE_PREFIX "hlock."

/* A name that changes hands this often while we look is not going to settle. */
#define FOLDER_ATTEMPTS 100

struct file_name {
    char text[sizeof FILE_PREFIX + HLOCK_SEGMENT_NAME_MAX];
};

/* Applies the default, and checks the result. */
int folder_choose_name(const char *given, char name[SEGMENT_NAME_ROOM]);
struct file_name folder_file_of(const char *name);

const char *folder_usual(void);

/* A path of NULL is the usual one. -EPROTO if there is no such folder, or it is no place for locks. */
int folder_open(struct folder *folder, const char *path);
void folder_close(struct folder *folder);

/* Under the process lock: opens it again if the host program has closed our descriptor. */
bool folder_restore(struct folder *folder);

/* False, with errno set, if no file has the name. */
bool folder_stat(const struct folder *folder, const char *name, struct stat *status);
bool folder_has(const struct folder *folder, const char *name);

/* Returns a descriptor, or -1 with errno set. */
int folder_open_file(const struct folder *folder, const char *name);

/* 0, -EAGAIN if the name has passed to a file other than the one examined, or the system's error. */
int folder_unlink(const struct folder *folder, const char *name, ino_t examined);

/*
 * Those who link and unlink names take turns, but do not wait long for one that may be stopped in its turn. The
 * wait also ends when `unless_made`, which may be NULL, appears.
 */
void folder_take_turn(const struct folder *folder, int64_t patience_ns, const char *unless_made);
void folder_end_turn(const struct folder *folder);

int folder_list(int (*visit)(void *context, const char *name), void *context);

#endif
