/*
 * hlock's side of bench.py. Each client is a thread with a connection of its own, as pgbench's are.
 *   clients rows SEGMENT CLIENTS       for each number of seconds on stdin, prints the pairs a second in that time
 *   clients hand-over SEGMENT TIMES    prints the seconds that each hand-over took
 */
#include "bench/row_name.h"
#include "bench/system.h"

#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HANG (60 * SECOND)

struct client {
    hlock_segment *segment;
    hlock_owner *owner;
    char row[64];
    pthread_t thread;
    int64_t until_ns;
    int64_t pairs;
};

struct waiter {
    struct client client;
    sem_t queued;
    int64_t granted_ns;
};

static void client_open(struct client *client, const char *segment, long row)
{
    client->segment = segment_open(segment);
    client->owner = owner_open(client->segment);
    snprintf(client->row, sizeof client->row, ROW_TABLE "/%ld", row);
}

static void client_close(struct client *client)
{
    hlock_owner_close(client->owner);
    hlock_close(client->segment);
}

static void client_start(struct client *client, void *(*body)(void *), void *context)
{
    const int error = pthread_create(&client->thread, NULL, body, context);
    if (error)
        die("cannot start a thread: %s", strerror(error));
}

static void lock(struct client *client)
{
    must(hlock_lock(client->owner, client->row, HLOCK_W, HANG));
}

static void unlock(struct client *client)
{
    must(hlock_unlock(client->owner, client->row));
}

static void *lock_and_unlock(void *context)
{
    struct client *client = context;
    for (client->pairs = 0; now_ns() < client->until_ns; client->pairs++) {
        lock(client);
        unlock(client);
    }
    return NULL;
}

static double pairs_a_second(struct client *clients, long count, double seconds)
{
    const int64_t start = now_ns();
    int64_t pairs = 0;
    for (long i = 0; i < count; i++) {
        clients[i].until_ns = start + (int64_t)(seconds * SECOND);
        client_start(&clients[i], lock_and_unlock, &clients[i]);
    }
    for (long i = 0; i < count; i++) {
        pthread_join(clients[i].thread, NULL);
        pairs += clients[i].pairs;
    }
    return (double)pairs * SECOND / (double)(now_ns() - start);
}

/* The connections last from slice to slice, so that whatever piles up in a backend shows. */
static void measure_rows(const char *segment, long count)
{
    static struct client clients[CHILDREN_MAX];
    for (long i = 0; i < count; i++)
        client_open(&clients[i], segment, i);
    for (char line[64]; fgets(line, sizeof line, stdin);) {
        printf("%f\n", pairs_a_second(clients, count, strtod(line, NULL)));
        fflush(stdout);
    }
    for (long i = 0; i < count; i++)
        client_close(&clients[i]);
}

static void note_queued(void *context, const char *sentence)
{
    (void)sentence;
    sem_post(context);
}

static void *wait_for_lock(void *context)
{
    struct waiter *waiter = context;
    lock(&waiter->client);
    waiter->granted_ns = now_ns();
    if (sem_post(&waiter->queued)) /* or a wrong grant would leave the holder waiting for ever */
        die("cannot post a semaphore");
    unlock(&waiter->client);
    return NULL;
}

/* From just before the holder releases to just after the waiter, which was asleep, has the lock. */
static int64_t hand_over_ns(struct client *holder, struct waiter *waiter)
{
    sem_init(&waiter->queued, false, 0);
    lock(holder);
    client_start(&waiter->client, wait_for_lock, waiter);
    sem_wait(&waiter->queued);
    sleep_ns(5 * MILLISECOND);
    const int64_t released_ns = now_ns();
    unlock(holder);
    pthread_join(waiter->client.thread, NULL);
    sem_destroy(&waiter->queued);
    if (waiter->granted_ns < released_ns)
        die("%s was granted while it was held", holder->row);
    return waiter->granted_ns - released_ns;
}

static void measure_hand_overs(const char *segment, long times)
{
    struct client holder;
    struct waiter waiter;
    client_open(&holder, segment, 0);
    client_open(&waiter.client, segment, 0);
    hlock_owner_on_wait(waiter.client.owner, MILLISECOND, note_queued, &waiter.queued);
    for (long i = 0; i < times; i++)
        printf("%f\n", (double)hand_over_ns(&holder, &waiter) / SECOND);
    client_close(&waiter.client);
    client_close(&holder);
}

int main(int argc, char **argv)
{
    const long count = argc == 4 ? strtol(argv[3], NULL, 10) : 0;
    const bool count_fits = count >= 1 && count <= CHILDREN_MAX;
    if (count_fits && strcmp(argv[1], "rows") == 0)
        measure_rows(argv[2], count);
    else if (count_fits && strcmp(argv[1], "hand-over") == 0)
        measure_hand_overs(argv[2], count);
    else
        die("usage: clients rows|hand-over SEGMENT COUNT, with a count from 1 to %d", CHILDREN_MAX);
    return EXIT_SUCCESS;
}
