#include "lib/base/descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <sys/stat.h>
#include <unistd.h>

/* Far from any position that a program would reach by reading. */
#define FIRST_TAG (UINT32_C(1) << 29)

/* No program would ask for this one to tell it of input. */
#define MARKING_SIGNAL SIGTTOU

bool descriptor_adopt_shared(struct descriptor *descriptor, int number, struct stat *status)
{
    if (fstat(number, status) != 0) {
        close(number);
        return false;
    }
    descriptor->anonymous = false;
    descriptor->device = status->st_dev;
    descriptor->inode = status->st_ino;
    descriptor->tag = -1;
    descriptor->number = number;
    return true;
}

bool descriptor_adopt(struct descriptor *descriptor, int number)
{
    struct stat status;
    if (!descriptor_adopt_shared(descriptor, number, &status))
        return false;
    descriptor_replace(descriptor, number);
    return true;
}

/* These all have one inode and no position. So it is marked by the signal that it would send, which it never does.
 */
bool descriptor_adopt_anonymous(struct descriptor *descriptor, int number)
{
    if (!descriptor_adopt(descriptor, number))
        return false;
    descriptor->tag = -1;
    descriptor->anonymous = fcntl(number, F_SETSIG, MARKING_SIGNAL) == 0;
    return true;
}

void descriptor_replace(struct descriptor *descriptor, int number)
{
    static _Atomic uint32_t tags;
    descriptor->tag = lseek(number, FIRST_TAG + (off_t)(tags++ % FIRST_TAG), SEEK_SET);
    descriptor->number = number;
}

bool descriptor_matches(const struct descriptor *descriptor, int number)
{
    struct stat status;
    return number >= 0 && fstat(number, &status) == 0 && status.st_dev == descriptor->device &&
           status.st_ino == descriptor->inode;
}

bool descriptor_is_intact(const struct descriptor *descriptor)
{
    return descriptor_matches(descriptor, descriptor->number) &&
           (!descriptor->anonymous || fcntl(descriptor->number, F_GETSIG) == MARKING_SIGNAL) &&
           (descriptor->tag < 0 || lseek(descriptor->number, 0, SEEK_CUR) == descriptor->tag);
}

void descriptor_close(struct descriptor *descriptor)
{
    if (descriptor_is_intact(descriptor))
        close(descriptor->number);
    descriptor->number = -1;
}

int descriptor_lift(int number)
{
    if (number < 0 || number > STDERR_FILENO)
        return number;
    int lifted = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    int reason = errno;
    close(number);
    errno = reason;
    return lifted;
}
