/* Answers the lines of scenarios.txt with holders. */
#include "tests/support/rig.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WORD_SIZE = 1024, GUARDS_MAX = 16 };

static struct guard {
    char name[WORD_SIZE], path[WORD_SIZE];
    hlock_client *client;
    hlock_request request;
    hlock_claim claim;
} guards[GUARDS_MAX];
static size_t guard_count;

static hlock_mode mode_named(const char *name)
{
    hlock_mode mode = HLOCK_IR;
    while (strcmp(hlock_mode_name(mode), name) != 0)
        mode++;
    return mode;
}

static struct guard *new_guard(const char *name, const char *mode, const char *path)
{
    if (guard_count == GUARDS_MAX)
        rig_fail("too many guards");
    struct guard *guard = &guards[guard_count++];
    snprintf(guard->name, WORD_SIZE, "%s", name);
    snprintf(guard->path, WORD_SIZE, "%s", path);
    RIG_MUST(hlock_client_open(NULL, NULL, &guard->client));
    guard->request = (hlock_request){.path = guard->path, .mode = mode_named(mode)};
    guard->claim =
        (hlock_claim){.size = sizeof(hlock_claim), .tag = guard_count, .requests = &guard->request, .count = 1};
    return guard;
}

static struct guard *guard_named(const char *name)
{
    for (size_t i = guard_count; i--;) {
        if (strcmp(guards[i].name, name) == 0)
            return &guards[i];
    }
    rig_fail("no guard is called %s", name);
}

static hlock_holder *holder_for(const struct guard *guard)
{
    hlock_holder *holder;
    RIG_MUST(hlock_holder_of_thread(guard->client, &holder));
    return holder;
}

static const char *take(const struct guard *guard)
{
    int result = hlock_holder_take(holder_for(guard), &guard->claim, HLOCK_NO_WAIT);
    if (result == -EBUSY)
        return "busy";
    return RIG_MUST(result) == HLOCK_ABANDONED ? "abandoned" : "ok";
}

static void *serve(void *greeting);

static void serve_in_child(void)
{
    pid_t child = rig_fork();
    if (child == 0) {
        serve("ok\n");
        exit(0);
    }
    rig_join(child);
}

static void serve_in_thread(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, serve, "ok\n") || pthread_join(thread, NULL))
        rig_fail("cannot run a thread");
}

static const char *answer(const char *verb, const char *first, const char *second, const char *third)
{
    if (strcmp(verb, "take") == 0)
        return take(new_guard(first, second, third));
    if (strcmp(verb, "again") == 0)
        return take(guard_named(first));
    if (strcmp(verb, "has") == 0) {
        const struct guard *guard = new_guard("", first, second);
        return hlock_holder_has(holder_for(guard), &guard->claim) ? "yes" : "no";
    }
    if (strcmp(verb, "convert") == 0) {
        const struct guard *guard = guard_named(first);
        RIG_MUST(hlock_holder_convert(holder_for(guard), &guard->claim, mode_named(second), HLOCK_NO_WAIT));
    } else if (strcmp(verb, "release") == 0) {
        const struct guard *guard = guard_named(first);
        RIG_MUST(hlock_holder_release(holder_for(guard), &guard->claim, 0));
    } else if (strcmp(verb, "fork") == 0) {
        serve_in_child();
    } else if (strcmp(verb, "thread") == 0) {
        serve_in_thread();
    } else if (strcmp(verb, "folder") == 0) {
        setenv("HLOCK_DIR", first, 1);
    } else if (strcmp(verb, "unlock-all") != 0) { /* by which the test learns that it has started */
        return "error";
    }
    return "ok";
}

static void *serve(void *greeting)
{
    char line[WORD_SIZE];
    fputs(greeting, stdout);
    while (fflush(stdout) == 0 && fgets(line, sizeof line, stdin) && strcmp(line, "end\n") != 0) {
        char words[4][WORD_SIZE] = {""};
        sscanf(line, "%1023s %1023s %1023s %1023s", words[0], words[1], words[2], words[3]);
        puts(answer(words[0], words[1], words[2], words[3]));
    }
    return NULL;
}

int main(void)
{
    serve("");
    return 0;
}
