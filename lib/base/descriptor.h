/* Descriptors that the host program may close, or reuse, behind our back. */
#ifndef HLOCK_DESCRIPTOR_H
#define HLOCK_DESCRIPTOR_H

#include <stdbool.h>
#include <sys/stat.h>

struct descriptor {
    _Atomic int number;
    dev_t device;
    ino_t inode;
    off_t tag; /* the file position, which tells it from other descriptors of the same file */
    bool anonymous;
};

/* Takes charge of an open descriptor. Closes it and returns false if it cannot be examined. */
bool descriptor_adopt(struct descriptor *descriptor, int number);

/* The same for one that has no file behind it, as of inotify. */
bool descriptor_adopt_anonymous(struct descriptor *descriptor, int number);

/* The same for one that other programs will share, and whose position they may move. It gives the file's status. */
bool descriptor_adopt_shared(struct descriptor *descriptor, int number, struct stat *status);

/* Puts another descriptor of the same file, or -1, in the place of one that was lost. */
void descriptor_replace(struct descriptor *descriptor, int number);

/* Whether that number is open on the descriptor's file. */
bool descriptor_matches(const struct descriptor *descriptor, int number);

/* Whether its number is still the very descriptor that we opened. */
bool descriptor_is_intact(const struct descriptor *descriptor);

/* Leaves the number alone if it now belongs to the host program. */
void descriptor_close(struct descriptor *descriptor);

/* Moves a descriptor out of the way of a host that started without standard input, output or error. */
int descriptor_lift(int number);

#endif
