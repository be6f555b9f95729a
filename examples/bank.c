/*
 * bank FILE move FROM TO AMOUNT: moves money between two of a hundred accounts, which all start at 0.
 * bank FILE audit:               prints each balance that is not 0, and their total, which always is.
 *
 * A move locks only its two rows, so moves between other accounts run beside it. An audit takes one lock, on the
 * table, and so never sees half a move. Both refuse to go on with an account whose last writer died.
 *
 *     cc bank.c $(pkg-config --cflags --libs hlock) -o bank
 *     ./bank accounts move 3 7 100 && ./bank accounts audit
 */
#include <hlock.h>

#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define TABLE "examples/bank"

enum { ACCOUNTS = 100, LARGEST_AMOUNT = 1000000 };

static int number(const char *text, int most)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value < 0 || value > most)
        errx(64, "'%s' is not a number from 0 to %d", text, most);
    return (int)value;
}

static int64_t *map_balances(const char *name)
{
    const size_t size = ACCOUNTS * sizeof(int64_t);
    int file = open(name, O_RDWR | O_CREAT, 0666);
    if (file < 0 || (lseek(file, 0, SEEK_END) < (off_t)size && ftruncate(file, (off_t)size) != 0))
        err(1, "%s", name);
    void *balances = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (balances == MAP_FAILED)
        err(1, "%s", name);
    close(file);
    return balances;
}

/* hlock_lock_all takes the rows in the same order for everyone, so opposite moves cannot deadlock. */
static int move(hlock_owner *owner, int64_t *balances, int from, int to, int amount)
{
    char source[32], target[32];
    snprintf(source, sizeof source, TABLE "/%d", from);
    snprintf(target, sizeof target, TABLE "/%d", to);
    hlock_request rows[] = {{.path = source, .mode = HLOCK_W}, {.path = target, .mode = HLOCK_W}};
    int result = hlock_lock_all(owner, rows, 2, HLOCK_FOREVER);
    if (result == HLOCK_OK) {
        balances[from] -= amount;
        balances[to] += amount;
    }
    return result;
}

static int audit(hlock_owner *owner, const int64_t *balances)
{
    int result = hlock_lock(owner, TABLE, HLOCK_R, HLOCK_FOREVER);
    if (result != HLOCK_OK)
        return result;
    int64_t total = 0;
    for (int account = 0; account < ACCOUNTS; account++) {
        total += balances[account];
        if (balances[account])
            printf("%d: %" PRId64 "\n", account, balances[account]);
    }
    printf("total: %" PRId64 "\n", total);
    return result;
}

int main(int argc, char **argv)
{
    bool is_move = argc == 6 && strcmp(argv[2], "move") == 0;
    if (!is_move && !(argc == 3 && strcmp(argv[2], "audit") == 0))
        errx(64, "usage: bank FILE move FROM TO AMOUNT, or bank FILE audit");
    int64_t *balances = map_balances(argv[1]);

    hlock_segment *segment;
    hlock_owner *owner;
    if (hlock_open(NULL, NULL, &segment) < 0 || hlock_owner_open(segment, "bank", &owner) < 0)
        errx(1, "%s", hlock_errmsg());

    int result = is_move ? move(owner, balances, number(argv[3], ACCOUNTS - 1), number(argv[4], ACCOUNTS - 1),
                                number(argv[5], LARGEST_AMOUNT))
                         : audit(owner, balances);
    if (result < 0)
        warnx("%s", hlock_errmsg());
    if (result == HLOCK_ABANDONED)
        warnx("a move was cut short; put the balances right, and then run: hlock repaired " TABLE);

    hlock_owner_close(owner); /* releases its locks */
    hlock_close(segment);
    return result == HLOCK_OK ? 0 : 1;
}
