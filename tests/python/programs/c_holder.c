/* c_holder PATH: C's part in languages_test.py. */
#include <stdio.h>
#include <stdlib.h>

#include "hlock.h"

static int check(int result)
{
    if (result >= 0)
        return result;
    fprintf(stderr, "c_holder: %s\n", hlock_errmsg());
    exit(1);
}

int main(int argc, char **argv)
{
    const char *path = argc == 2 ? argv[1] : "";
    hlock_segment *segment;
    hlock_owner *owner;
    check(hlock_open(NULL, NULL, &segment));
    check(hlock_owner_open(segment, "c_holder", &owner));
    puts(check(hlock_lock(owner, path, HLOCK_W, HLOCK_FOREVER)) == HLOCK_ABANDONED ? "abandoned" : "ok");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    check(hlock_repaired(owner, path));
    hlock_owner_close(owner);
    hlock_close(segment);
}
