#include "watch.h"

#include "shm_layout/header.h"
#include "stage.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

/* More than any scenario's segment, so that one mapping serves while the file grows. */
#define MAPPED_SIZE ((size_t)2 << 30)

static const struct shm_header *header;
static int file = -1;
static ino_t inode;
static uint64_t last_sum;

/* Keeps to the old file while the name leads nowhere, since a destroyer still writes to that. */
static void follow_name(void)
{
    char path[128];
    snprintf(path, sizeof path, "/dev/shm/hlock.%s", segment_name);
    struct stat status;
    if (stat(path, &status) != 0 || status.st_ino == inode)
        return;
    file = open(path, O_RDONLY);
    header = mmap(NULL, MAPPED_SIZE, PROT_READ, MAP_SHARED, file, 0);
    if (header == MAP_FAILED)
        fail("cannot map %s: %s", path, strerror(errno));
    inode = status.st_ino;
}

/* Holes are skipped, since reading one would fill it. A word that is 0 adds nothing, so filling one changes
 * nothing. */
static uint64_t sum_of_contents(void)
{
    const uint64_t *words = (const uint64_t *)header;
    uint64_t sum = inode;
    for (off_t start = 0, end = 0; (start = lseek(file, end, SEEK_DATA)) >= 0;) {
        end = lseek(file, start, SEEK_HOLE);
        for (size_t i = (size_t)start / sizeof *words; i < (size_t)end / sizeof *words; i++)
            sum += (words[i] ^ words[i] >> 29) * (2 * i + 1);
    }
    return sum;
}

bool watch_changed(bool reopen)
{
    if (reopen)
        follow_name();
    uint64_t before = last_sum;
    last_sum = header ? sum_of_contents() : 0;
    return last_sum != before;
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
    size_t count = 0;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        count += !strstr(found.gl_pathv[i], "+tether");
        unlink(found.gl_pathv[i]);
    }
    globfree(&found);
    return count;
}
