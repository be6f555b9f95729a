#include "lib/shm/segment/draft.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A draft with no name leaves nothing if we die, but only /proc can give it one. */
int draft_open(struct draft *draft, const struct folder *folder)
{
    int file = descriptor_lift(openat(folder->descriptor.number, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    snprintf(draft->path, sizeof draft->path, "/proc/thread-self/fd/%d", file);
    draft->named = file < 0 || access(draft->path, F_OK) != 0;
    if (!draft->named)
        return file;
    if (file >= 0)
        close(file);
    snprintf(draft->path, sizeof draft->path, "%s/.hlock-draft-XXXXXX", folder->path);
    return descriptor_lift(mkostemp(draft->path, O_CLOEXEC));
}

bool draft_publish(const struct draft *draft, const struct folder *folder, const char *name)
{
    return linkat(AT_FDCWD, draft->path, folder->descriptor.number, name, AT_SYMLINK_FOLLOW) == 0;
}

void draft_end(const struct draft *draft)
{
    if (draft->named)
        unlink(draft->path);
}
