#include "trial.h"

#include "system.h"

#include <errno.h>
#include <inttypes.h>
#include <stdalign.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096 };

struct tally {
    alignas(APART) uint64_t operations;
    uint64_t writes, violations;
    struct histogram waits;
};

struct arena {
    alignas(PAGE) unsigned char lock_memory[PAGE];
    alignas(APART) _Atomic enum phase phase;
    alignas(APART) atomic_int ready;
    atomic_int finished;
    atomic_bool held;
    struct data data;
    struct tally tallies[PROCESSES_MAX];
};

/* The trial under way, which its processes inherit. */
static struct {
    struct scenario scenario;
    const struct peer *peer;
    bool timed;
    uint32_t work_steps;
    struct arena *arena;
    int gate[2]; /* closing it starts all of them at once */
} trial;

static int counted_processes(void)
{
    return trial.scenario.processes - (trial.scenario.workload->setter != NULL);
}

static void attach(int idle_owners)
{
    if (trial.peer->attach)
        trial.peer->attach();
    for (int i = 0; i < idle_owners; i++)
        trial.peer->owner_add();
}

/* With idle owners, the one that holds is the newest, which a search finds last. */
static void run_holder(int index)
{
    (void)index;
    const int idle_owners = trial.scenario.workload->idle_owners;
    attach(idle_owners ? idle_owners - 1 : 0);
    if (idle_owners ? trial.peer->owner_lock() : trial.peer->write_lock())
        die("%s: cannot take the lock to hold", trial.peer->title);
    trial.arena->held = true;
    while (trial.arena->finished < trial.scenario.processes)
        sleep_ns(10 * MILLISECOND);
}

static bool is_held(const void *context)
{
    (void)context;
    return trial.arena->held;
}

static void get_ready(int index)
{
    const struct peer *peer = trial.peer;
    const struct workload *workload = trial.scenario.workload;
    attach(workload->held ? 0 : workload->idle_owners);
    if (workload->permits && index == 0 && peer->permits_create(workload->permits))
        die("%s: cannot make the semaphore", peer->title);
    if (workload->setter && peer->cell_set(&(struct pair){0}))
        die("%s: cannot give the cell its first value", peer->title);
    char nothing;
    close(trial.gate[1]);
    trial.arena->ready++;
    if (read(trial.gate[0], &nothing, 1) < 0)
        die("cannot wait for the start: %s", strerror(errno));
}

static void run_worker(int index)
{
    const struct workload *workload = trial.scenario.workload;
    struct tally *tally = &trial.arena->tallies[index];
    struct worker worker = {
        .peer = *trial.peer,
        .phase = &trial.arena->phase,
        .data = &trial.arena->data,
        .guarded = workload->row_each ? &trial.arena->data.own[index].pair : &trial.arena->data.key,
        .processes = trial.scenario.processes,
        .work_steps = trial.work_steps,
        .random = (uint64_t)index * UINT64_C(0x9E3779B97F4A7C15),
    };
    for (int i = 0; i < TRANSACTION_ROWS; i++)
        row_name_start(&worker.rows[i], index);
    workload_loop *loop = index < counted_processes() ? workload->loop : workload->setter;

    get_ready(index);
    loop(&worker, PHASE_WARM_UP);
    worker.waits = trial.timed ? &tally->waits : NULL;
    tally->operations = loop(&worker, PHASE_MEASURE);
    tally->writes = worker.writes;
    tally->violations = worker.violations;
    trial.arena->finished++;
}

static bool all_are_ready(const void *context)
{
    (void)context;
    return trial.arena->ready == trial.scenario.processes;
}

/* Returns the seconds for which the measured phase really lasted. */
static double run_workers(int64_t duration_ns)
{
    if (trial.scenario.workload->held) {
        child_start(run_holder, 1);
        await(is_held, NULL, "the holder");
    }
    if (pipe(trial.gate))
        die("cannot make a pipe: %s", strerror(errno));
    for (int i = 0; i < trial.scenario.processes; i++)
        child_start(run_worker, i);
    await(all_are_ready, NULL, "the processes to start");
    close(trial.gate[0]);
    close(trial.gate[1]);

    sleep_ns(duration_ns / 5);
    const int64_t start = now_ns();
    trial.arena->phase = PHASE_MEASURE;
    sleep_ns(duration_ns);
    trial.arena->phase = PHASE_STOP;
    const int64_t elapsed_ns = now_ns() - start;
    children_join();
    return (double)elapsed_ns / SECOND;
}

static void verify_exclusion(void)
{
    uint64_t overlaps = 0;
    uint64_t writes = 0;
    uint64_t kept = trial.arena->data.key.first;
    for (int i = 0; i < GUARDED_ROWS; i++)
        kept += trial.arena->data.rows[i].first;
    for (int i = 0; i < trial.scenario.processes; i++) {
        const struct tally *tally = &trial.arena->tallies[i];
        overlaps += tally->violations;
        writes += tally->writes;
        kept += trial.arena->data.own[i].pair.first;
    }
    if (overlaps || kept != writes)
        die("exclusion failed: %s, workload %s, %d processes: %" PRIu64 " overlaps, %" PRIu64 " lost updates",
            trial.peer->title, trial.scenario.workload->name, trial.scenario.processes, overlaps, writes - kept);
}

static struct outcome add_up(double seconds, struct histogram *waits)
{
    const int counted = counted_processes();
    uint64_t total = 0;
    uint64_t least = UINT64_MAX;
    for (int i = 0; i < counted; i++) {
        const struct tally *tally = &trial.arena->tallies[i];
        total += tally->operations;
        if (tally->operations < least)
            least = tally->operations;
        if (waits)
            histogram_merge(waits, &tally->waits);
    }
    const uint64_t sets = trial.scenario.workload->setter ? trial.arena->tallies[counted].operations : 0;
    return (struct outcome){
        .per_second = (double)total / seconds,
        .slowest_share = total ? (double)least * counted / (double)total : 0,
        .sets_per_second = (double)sets / seconds,
    };
}

struct outcome trial_run(const struct scenario *scenario, const struct peer *peer, int64_t duration_ns,
                         struct histogram *waits)
{
    trial.scenario = *scenario;
    trial.peer = peer;
    trial.timed = waits != NULL;
    trial.work_steps = work_steps_for(scenario->work_ns);
    trial.arena = shared_alloc(sizeof *trial.arena);
    peer->create(trial.arena->lock_memory);

    const double seconds = run_workers(duration_ns);
    verify_exclusion();
    const struct outcome outcome = add_up(seconds, waits);

    if (peer->destroy)
        peer->destroy();
    munmap(trial.arena, sizeof *trial.arena);
    return outcome;
}
