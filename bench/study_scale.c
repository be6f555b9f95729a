/* Whether an operation costs more when there is more of everything. Small and large take turns in one process. */
#include "bench.h"

#include <sys/mman.h>
#include <time.h>

enum size { SMALL, LARGE, SIZE_COUNT };
enum { GROWTH = 10, FEW_HELD = 1000, BATCH = 100 };

/* The defaults, and a crowd that all but fills them: each member holds its rows, and a node above them. */
enum { DEFAULT_OWNERS = 1024, DEFAULT_LOCKS = 16384, SMALL_CROWD = 1000, ROWS_PER_MEMBER = 15 };

struct subject {
    hlock_owner *owner;
    int scale; /* 1 or GROWTH */
    struct row_name row;
};

struct operation {
    const char *title;
    int (*run)(struct subject *subject); /* returns how many locks it took and released */
};

struct comparison_plan {
    const struct operation *operations;
    size_t operation_count;
    void (*populate)(hlock_segment *segment, int scale); /* or NULL */
    const char *conditions;
    double target;
};

/* The study under way, which the measuring process inherits. */
static struct {
    const struct settings *settings;
    const struct comparison_plan *plan;
    const char *segments[SIZE_COUNT];
    double (*cost_ns)[SIZE_COUNT][ROUNDS_MAX]; /* shared; one for each operation */
} study;

static int hold_many(struct subject *subject, hlock_mode mode)
{
    const int count = FEW_HELD * subject->scale;
    struct row_name row = subject->row;
    for (int i = 0; i < count; i++, row_name_step(&row))
        must(hlock_lock(subject->owner, row.text, mode, HLOCK_FOREVER));
    row = subject->row;
    for (int i = 0; i < count; i++, row_name_step(&row))
        must(hlock_unlock(subject->owner, row.text));
    return count;
}

static int hold_many_written(struct subject *subject)
{
    return hold_many(subject, HLOCK_W);
}

static int hold_many_read(struct subject *subject)
{
    return hold_many(subject, HLOCK_R);
}

static void lock_and_unlock(const struct subject *subject, const char *path, hlock_mode mode)
{
    must(hlock_lock(subject->owner, path, mode, HLOCK_FOREVER));
    must(hlock_unlock(subject->owner, path));
}

static int write_one_row(struct subject *subject)
{
    for (int i = 0; i < BATCH; i++)
        lock_and_unlock(subject, subject->row.text, HLOCK_W);
    return BATCH;
}

static int write_new_rows(struct subject *subject)
{
    for (int i = 0; i < BATCH; i++) {
        row_name_step(&subject->row);
        lock_and_unlock(subject, subject->row.text, HLOCK_W);
    }
    return BATCH;
}

/* The writer has to find out who shares the table, which is where a crowd could hurt. */
static int read_row_then_write_table(struct subject *subject)
{
    for (int i = 0; i < BATCH; i++) {
        lock_and_unlock(subject, subject->row.text, HLOCK_R);
        lock_and_unlock(subject, ROW_TABLE, HLOCK_W);
    }
    return 2 * BATCH;
}

static void gather_crowd(hlock_segment *segment, int scale)
{
    for (int member = 0; member < SMALL_CROWD * scale; member++) {
        hlock_owner *owner = owner_open(segment);
        for (int row = 0; row < ROWS_PER_MEMBER; row++) {
            char path[TEXT_MAX];
            SET_TEXT(path, "crowd/%d/%d", member, row);
            must(hlock_lock(owner, path, row % 2 ? HLOCK_R : HLOCK_W, HLOCK_FOREVER));
        }
    }
}

/* In processor time, which other work on the machine disturbs least. */
static double cost_of(const struct operation *operation, struct subject *subject)
{
    operation->run(subject);
    const int64_t end = now_ns() + study.settings->duration_ns;
    const int64_t start = clock_ns(CLOCK_PROCESS_CPUTIME_ID);
    int64_t count = 0;
    do
        count += operation->run(subject);
    while (now_ns() < end);
    return (double)(clock_ns(CLOCK_PROCESS_CPUTIME_ID) - start) / (double)count;
}

static void measure(int index)
{
    struct subject subjects[SIZE_COUNT] = {[SMALL].scale = 1, [LARGE].scale = GROWTH};
    for (enum size size = SMALL; size < SIZE_COUNT; size++) {
        hlock_segment *segment = segment_open(study.segments[size]);
        if (study.plan->populate)
            study.plan->populate(segment, subjects[size].scale);
        subjects[size].owner = owner_open(segment);
        row_name_start(&subjects[size].row, index);
    }
    for (size_t i = 0; i < study.plan->operation_count; i++)
        for (int round = 0; round < study.settings->rounds; round++)
            for (enum size size = SMALL; size < SIZE_COUNT; size++)
                study.cost_ns[i][size][round] = cost_of(&study.plan->operations[i], &subjects[size]);
}

static void compare(const struct settings *settings, struct findings *findings, const struct comparison_plan *plan,
                    const hlock_options *large_segment)
{
    const size_t bytes = plan->operation_count * sizeof *study.cost_ns;
    study.settings = settings;
    study.plan = plan;
    study.segments[SMALL] = scratch_segment(NULL);
    study.segments[LARGE] = scratch_segment(large_segment);
    study.cost_ns = shared_alloc(bytes);
    child_start(measure, 0);
    children_join();

    for (size_t i = 0; i < plan->operation_count; i++) {
        const double small_ns = quantile(study.cost_ns[i][SMALL], settings->rounds, 0.5);
        const double large_ns = quantile(study.cost_ns[i][LARGE], settings->rounds, 0.5);
        struct figure *figure = figure_add(findings, large_ns / small_ns, "x", AT_MOST, plan->target);
        SET_TEXT(figure->title, "Cost of %s, %s", plan->operations[i].title, plan->conditions);
        SET_TEXT(figure->basis, "%.0f and %.0f ns", large_ns, small_ns);
    }
    munmap(study.cost_ns, bytes);
}

void study_held(const struct settings *settings, struct findings *findings)
{
    static const struct operation operations[] = {{"a W lock", hold_many_written}, {"an R lock", hold_many_read}};
    static const struct comparison_plan plan = {operations, COUNT_OF(operations), NULL,
                                                "holding 10,000 against 1,000", 2};
    compare(settings, findings, &plan, NULL);
}

void study_crowd(const struct settings *settings, struct findings *findings)
{
    static const struct operation operations[] = {
        {"W on one row", write_one_row},
        {"W on a never-seen row", write_new_rows},
        {"R on a row then W on its table", read_row_then_write_table},
    };
    static const struct comparison_plan plan = {operations, COUNT_OF(operations), gather_crowd,
                                                "among 10,000 owners and 160,000 locks against a tenth", 1.5};
    const hlock_options large = {
        .size = sizeof large,
        .flags = HLOCK_CREATE,
        .owners = GROWTH * DEFAULT_OWNERS,
        .locks = GROWTH * DEFAULT_LOCKS,
    };
    compare(settings, findings, &plan, &large);
}
