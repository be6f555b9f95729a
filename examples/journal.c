/*
 * journal FILE WORD...: appends the words to FILE as one line. Any number may run at once.
 *
 * A writer that is killed may leave half a line. The next one is told so, and cuts it off before it writes.
 *
 *     cc journal.c $(pkg-config --cflags --libs hlock) -o journal
 *     ./journal orders.log order 17 shipped
 */
#include <hlock.h>

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define LOCK "examples/journal"

static int must(int result)
{
    if (result < 0)
        errx(1, "%s", hlock_errmsg());
    return result;
}

static void cut_unfinished_line(int file)
{
    off_t end = lseek(file, 0, SEEK_END);
    for (char last; end > 0; end--) {
        if (pread(file, &last, 1, end - 1) != 1)
            err(1, "cannot read the journal");
        if (last == '\n')
            break;
    }
    if (ftruncate(file, end) != 0)
        err(1, "cannot repair the journal");
}

/* Exiting with the lock held counts as a death, so a write that fails halfway leaves a mark too. */
static void append_line(int file, char **words)
{
    for (; *words; words++) {
        if (dprintf(file, "%s%c", words[0], words[1] ? ' ' : '\n') < 0)
            err(1, "cannot write the journal");
    }
}

int main(int argc, char **argv)
{
    if (argc < 3)
        errx(64, "usage: journal FILE WORD...");
    int file = open(argv[1], O_RDWR | O_CREAT | O_APPEND, 0666);
    if (file < 0)
        err(1, "%s", argv[1]);

    hlock_segment *segment;
    hlock_owner *owner;
    must(hlock_open(NULL, NULL, &segment));
    must(hlock_owner_open(segment, "journal", &owner));

    if (must(hlock_lock(owner, LOCK, HLOCK_W, HLOCK_FOREVER)) == HLOCK_ABANDONED) {
        cut_unfinished_line(file);
        must(hlock_repaired(owner, LOCK));
    }
    append_line(file, argv + 2);
    must(hlock_unlock(owner, LOCK));

    hlock_owner_close(owner);
    hlock_close(segment);
    return 0;
}
