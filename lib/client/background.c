#include "lib/client/background.h"

#include "lib/base/clock.h"
#include "lib/base/process_lock.h"
#include "lib/base/sleep.h"
#include "lib/base/thread.h"

#include <stdlib.h>

struct errand {
    void (*work)(void *subject);
    void *subject;
};

static atomic_uint under_way;

static void *carry_out(void *argument)
{
    struct errand *errand = argument;
    errand->work(errand->subject);
    free(errand);
    under_way--;
    return NULL;
}

static void forget_the_parents(void)
{
    under_way = 0;
}

void background_run(void (*work)(void *subject), void *subject)
{
    static struct fork_hook hook = {.in_child = forget_the_parents};
    struct errand *errand = process_on_fork(&hook) ? NULL : malloc(sizeof *errand);
    if (!errand) {
        work(subject);
        return;
    }
    *errand = (struct errand){work, subject};
    under_way++;
    pthread_t thread;
    if (thread_start(&thread, carry_out, errand))
        carry_out(errand);
    else
        pthread_detach(thread);
}

void background_wait(void)
{
    int cancellation = cancellation_off();
    while (under_way)
        sleep_for(MILLISECOND / 2);
    cancellation_restore(cancellation);
}
