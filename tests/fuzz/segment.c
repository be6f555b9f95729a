/*
 * Damages a segment in use, and then opens, dumps, checks and try-locks it. Any call may fail; none may crash or
 * hang. The input is a list of patches. Each aims at a line of the segment that is not blank, where it can do harm.
 */
#include "fuzz.h"
#include "tools/commands/commands.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LINE = 64, MOST_LINES = 1024 };

struct patch {
    uint16_t line;
    uint8_t offset, value;
};

static const char *const PATHS[] = {"db", "db/orders/17", "db/users", "logs/old", "new/path"};

static char object[HLOCK_SEGMENT_NAME_MAX + sizeof "/hlock."];
static int file;
static size_t bytes;
static unsigned char *image;
static size_t lines[MOST_LINES], line_count;

static void must(int result)
{
    assert(result >= 0);
}

static hlock_owner *new_owner(hlock_segment *segment, const hlock_owner *parent)
{
    hlock_owner *owner;
    hlock_owner_options options = {.size = sizeof options, .label = "fuzz"};
    options.parent = parent ? hlock_owner_token(parent) : NULL;
    must(hlock_owner_open_with(segment, &options, &owner));
    return owner;
}

/* A waiter's thread stays here for good, in a queue but out of the segment. */
static void park(void *parked, const char *sentence)
{
    (void)sentence;
    sem_post(parked);
    for (;;)
        pause();
}

static void *wait_for_a_lock(void *owner)
{
    hlock_lock(owner, "db/users", HLOCK_W, HLOCK_FOREVER);
    abort();
}

static void *wait_for_permits(void *owner)
{
    hlock_sem_acquire(owner, "gpu", 2, HLOCK_FOREVER);
    abort();
}

static void add_waiter(hlock_segment *segment, void *(*wait)(void *owner))
{
    static sem_t parked;
    pthread_t thread;
    hlock_owner *owner = new_owner(segment, NULL);
    sem_init(&parked, 0, 0);
    hlock_owner_on_wait(owner, 0, park, &parked);
    must(-pthread_create(&thread, NULL, wait, owner));
    TEMP_FAILURE_RETRY(sem_wait(&parked));
}

/* Holders, a family, waiters, a mark, a semaphore and a cell. The owners stay open, so that they count as alive. */
static void populate(hlock_segment *segment)
{
    static hlock_owner *parent, *child;
    hlock_owner *victim = new_owner(segment, NULL);
    must(hlock_lock(victim, "logs/old", HLOCK_W, HLOCK_NO_WAIT));
    hlock_owner_abandon(victim);

    parent = new_owner(segment, NULL);
    child = new_owner(segment, parent);
    must(hlock_lock(parent, "db/orders/17", HLOCK_W, HLOCK_NO_WAIT));
    must(hlock_lock(parent, "db/users", HLOCK_R, HLOCK_NO_WAIT));
    must(hlock_lock(child, "db/users", HLOCK_U, HLOCK_NO_WAIT));
    must(hlock_sem_create(parent, "gpu", 2));
    must(hlock_sem_acquire(child, "gpu", 1, HLOCK_NO_WAIT));

    hlock_cell *cell;
    must(hlock_cell_open(segment, "motd", &cell));
    must(hlock_cell_set(cell, parent, "hello", 5, HLOCK_NO_WAIT));
    hlock_cell_close(cell);
    add_waiter(segment, wait_for_a_lock);
    add_waiter(segment, wait_for_permits);
}

static void take_image(void)
{
    struct stat status;
    must(file = shm_open(object, O_RDWR, 0));
    must(fstat(file, &status));
    bytes = (size_t)status.st_size;
    image = malloc(bytes);
    assert(image);
    must((int)pread(file, image, bytes, 0));
    for (size_t at = 0; at + LINE <= bytes && line_count < MOST_LINES; at += LINE)
        if (memcmp(image + at, (char[LINE]){0}, LINE) != 0)
            lines[line_count++] = at;
}

static void remove_segment(void)
{
    shm_unlink(object);
}

/* Never the caller's own default segment: it is named after the parent, which removes it after a crash. */
static void set_up(void)
{
    char name[HLOCK_SEGMENT_NAME_MAX + 1];
    snprintf(name, sizeof name, "test-%d-fuzz", getppid());
    snprintf(object, sizeof object, "/hlock.%s", name);
    setenv("HLOCK_SEGMENT", name, true);
    static hlock_segment *segment;
    hlock_options options = {
        .size = sizeof options,
        .flags = HLOCK_CREATE | HLOCK_FORCE,
        .owners = 6,
        .locks = 12,
        .holds = 24,
        .semaphores = 2,
        .cells = 2,
    };
    must(hlock_open(NULL, &options, &segment));
    atexit(remove_segment);
    populate(segment);
    take_image();
}

static void damage(const uint8_t *data, size_t size)
{
    must((int)pwrite(file, image, bytes, 0));
    for (struct patch patch; size >= sizeof patch; data += sizeof patch, size -= sizeof patch) {
        memcpy(&patch, data, sizeof patch);
        must((int)pwrite(file, &patch.value, 1, (off_t)(lines[patch.line % line_count] + patch.offset % LINE)));
    }
}

static void dump(void)
{
    cli_run(&dump_command, 1, (char *[]){"dump", NULL});
    cli_run(&dump_command, 2, (char *[]){"dump", "--json", NULL});
}

static void try_everything(hlock_segment *segment)
{
    hlock_owner *owner;
    if (hlock_owner_open(segment, NULL, &owner) != 0)
        return;
    for (size_t i = 0; i < COUNT_OF(PATHS); i++) {
        hlock_lock(owner, PATHS[i], HLOCK_R, HLOCK_NO_WAIT);
        hlock_lock(owner, PATHS[i], HLOCK_W, HLOCK_NO_WAIT);
        hlock_unlock(owner, PATHS[i]);
    }
    hlock_sem_acquire(owner, "gpu", 1, HLOCK_NO_WAIT);
    hlock_cell *cell;
    if (hlock_cell_open(segment, "motd", &cell) == 0) {
        hlock_value value;
        int result = hlock_cell_get(cell, &value);
        assert(result < 0 || value.size <= HLOCK_CELL_MAX);
        hlock_cell_set(cell, owner, "bye", 3, HLOCK_NO_WAIT);
        hlock_cell_close(cell);
    }
    hlock_owner_close(owner);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!image)
        set_up();
    damage(data, size);
    hlock_segment *segment;
    int result = hlock_open(NULL, &(hlock_options){.size = sizeof(hlock_options)}, &segment);
    assert(result == 0 || (size >= sizeof(struct patch) && (result == -EPROTO || result == -EIDRM)));
    if (result != 0)
        return 0;
    dump();
    result = hlock_check(segment);
    assert(result == 0 || size >= sizeof(struct patch));
    /* Those may have mended something. */
    damage(data, size);
    try_everything(segment);
    hlock_close(segment);
    return 0;
}
