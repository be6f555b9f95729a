#include "watch.h"

#include "shm_layout/header.h"
#include "stage.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct shm_header *header;
static ino_t inode;
static size_t size;
static char *copy;

/* Keeps to the old file while the name leads nowhere, since a destroyer still writes to that. */
static void follow_name(void)
{
    char path[128];
    snprintf(path, sizeof path, "/dev/shm/hlock.%s", segment_name);
    struct stat status;
    if (stat(path, &status) != 0 || status.st_ino == inode)
        return;
    int file = open(path, O_RDONLY);
    header = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, file, 0);
    if (header == MAP_FAILED)
        fail("cannot map %s: %s", path, strerror(errno));
    close(file);
    inode = status.st_ino;
    size = header->identity.tables[TABLE_EVENTS].offset; /* nobody traces, and the buffer is most of the file */
    free(copy);
    copy = NULL;
}

bool watch_changed(bool reopen)
{
    if (reopen)
        follow_name();
    if (!header || (copy && memcmp(copy, (const char *)header, size) == 0))
        return false;
    if (!copy && !(copy = malloc(size)))
        fail("out of memory");
    memcpy(copy, header, size);
    return true;
}

bool watch_latch_is_held(void)
{
    if (!header)
        follow_name();
    return header && header->latch != 0;
}

void watch_privately(void)
{
    if (unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0)
        mount("tmpfs", "/dev/shm", "tmpfs", 0, NULL);
}

size_t watch_remove_files(void)
{
    char pattern[128];
    snprintf(pattern, sizeof pattern, "/dev/shm/*%s*", segment_name);
    glob_t found;
    if (glob(pattern, GLOB_PERIOD, NULL, &found) != 0)
        return 0;
    size_t count = found.gl_pathc;
    for (size_t i = 0; i < count; i++)
        unlink(found.gl_pathv[i]);
    globfree(&found);
    return count;
}
