#include "old_format.h"

#include "ledger.h"
#include "watch.h"

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, MOST_PAGES = 1024, NUMBER = '1' };

/* The cell's value is as perform.c would encode NUMBER, which is the character '1'. */
static const char SCRIPT[] =
    "old=$(dirname \"$(readlink /proc/$PPID/exe)\")/hlock-$1; export HLOCK_SEGMENT=$0\n"
    "\"$old\" create --owners 8 --locks 16 --holds 64 --semaphores 2 --cells 2 >/dev/null &&\n"
    "\"$old\" sem create gpu 2 && \"$old\" cell set config \"$(printf %0207d 0 | tr 0 1)\" &&\n"
    "\"$old\" run db/a sh -c 'kill -9 $PPID' 2>/dev/null\n"
    "flock \"/dev/shm/hlock.$0\" true";

static char image[MOST_PAGES][PAGE];
static ssize_t size;

static int open_file(int flags)
{
    char path[128];
    snprintf(path, sizeof path, "/dev/shm/hlock.%s", segment_name);
    return open(path, flags, 0600);
}

void old_format_make(void)
{
    static int made;
    if (made == scenario->old_format)
        return;
    made = scenario->old_format;
    const char *release = made == 1 ? "1.0.0" : "1.1.0";
    if (fork() == 0) {
        if (freopen("/dev/null", "w", stderr))
            execlp("sh", "sh", "-c", SCRIPT, segment_name, release, NULL);
        _exit(1);
    }
    while (wait(NULL) > 0) {
    }
    int file = open_file(O_RDONLY);
    memset(image, 0, sizeof image);
    size = read(file, image, sizeof image);
    if (size < PAGE)
        errx(1, "hlock-%s made no segment; `make test-programs` builds it", release);
    close(file);
    watch_remove_files();
}

static void tell_ledger(struct step step)
{
    ledger_begin(&step);
    ledger_end(&(struct actor){.call = step});
}

void old_format_restore(void)
{
    int file = open_file(O_WRONLY | O_CREAT | O_EXCL);
    if (ftruncate(file, size) != 0)
        fail("cannot make the old segment");
    for (ssize_t page = 0; page * PAGE < size; page++) {
        bool is_blank = memcmp(image[page], image[MOST_PAGES - 1], PAGE) == 0;
        if (!is_blank && pwrite(file, image[page], PAGE, page * PAGE) != PAGE)
            fail("cannot write the old segment");
    }
    close(file);
    tell_ledger((struct step){.role = CAT, .verb = SEM_CREATE, .amount = 2});
    tell_ledger((struct step){.role = CAT, .verb = CELL_SET, .amount = NUMBER});
    tell_ledger((struct step){.role = CAT, .verb = LOCK, .mode = HLOCK_W, .paths = {"db/a"}});
    ledger_death(CAT, NULL);
}
