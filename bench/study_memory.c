/* The memory that a default segment takes: its file's blocks, since the file may be sparse. */
#include "bench.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

enum { NAMES_PER_ROUND = 1000000, BLOCK_BYTES = 512, MEBIBYTE = 1 << 20 };

static void judge_memory(struct findings *findings, const char *segment, double target_mib, const char *when)
{
    char path[TEXT_MAX];
    struct stat status;
    SET_TEXT(path, "/dev/shm/hlock.%s", segment);
    if (stat(path, &status))
        die("cannot examine %s: %s", path, strerror(errno));
    const long long bytes = (long long)status.st_blocks * BLOCK_BYTES;
    struct figure *figure = figure_add(findings, (double)bytes / MEBIBYTE, " MiB", AT_MOST, target_mib);
    SET_TEXT(figure->title, "%s, %s", studies[STUDY_MEMORY].title, when);
    SET_TEXT(figure->basis, "%lld bytes of a file of %lld", bytes, (long long)status.st_size);
}

static void lock_new_names(hlock_owner *owner, struct row_name *row, int count)
{
    for (int i = 0; i < count; i++, row_name_step(row)) {
        must(hlock_lock(owner, row->text, HLOCK_W, HLOCK_FOREVER));
        must(hlock_unlock(owner, row->text));
    }
}

void study_memory(const struct settings *settings, struct findings *findings)
{
    const char *name = scratch_segment(NULL);
    hlock_segment *segment = segment_open(name);
    hlock_owner *owner = owner_open(segment);
    struct row_name row;
    row_name_start(&row, 0);
    lock_new_names(owner, &row, 1);
    judge_memory(findings, name, 1, "after its first lock");

    char when[TEXT_MAX / 2];
    SET_TEXT(when, "after %d million new names", settings->rounds);
    lock_new_names(owner, &row, settings->rounds * NAMES_PER_ROUND);
    judge_memory(findings, name, 13.8, when);
    hlock_owner_close(owner);
    hlock_close(segment);
}
