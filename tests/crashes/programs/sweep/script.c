#include "script.h"

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const role_names[ROLES] = {"victim", "doomed", "ann", "bob", "cat", "prober", "newcomer"};

static const char *const verb_names[VERBS] = {
    [OPEN_SEGMENT] = "open-segment",
    [CLOSE_SEGMENT] = "close-segment",
    [REPLACE_SEGMENT] = "replace-segment",
    [DESTROY] = "destroy",
    [FORCE_DESTROY] = "force-destroy",
    [OPEN_OWNER] = "open-owner",
    [OPEN_CHILD] = "open-child-of",
    [CLOSE_OWNER] = "close-owner",
    [ABANDON] = "abandon",
    [FILL_OWNERS] = "fill-owners",
    [FILL_LOCKS] = "fill-locks",
    [LOCK] = "lock",
    [LOCK_KEY] = "lock-key",
    [LOCK_ALL] = "lock-all",
    [CONVERT] = "convert",
    [UNLOCK] = "unlock",
    [UNLOCK_KEY] = "unlock-key",
    [UNLOCK_ALL] = "unlock-all",
    [OPEN_KEY] = "open-key",
    [REPAIR] = "repaired",
    [REPAIR_ALL] = "repaired-all",
    [SNAPSHOT] = "snapshot",
    [CHECK] = "check",
    [TETHER] = "tether",
    [SEM_CREATE] = "sem-create",
    [SEM_REMOVE] = "sem-remove",
    [SEM_VALUE] = "sem-value",
    [SEM_WAIT] = "sem-wait",
    [SEM_POST] = "sem-post",
    [SEM_ACQUIRE] = "sem-acquire",
    [SEM_SLOT] = "sem-slot",
    [SEM_RELEASE] = "sem-release",
    [CELL_GET] = "cell-get",
    [CELL_SET] = "cell-set",
    [CELL_ADD] = "cell-add",
    [CELL_REMOVE] = "cell-remove",
    [TOUCH] = "touch",
    [CHURN] = "churn",
    [IDLE] = "idles",
    [DIE] = "dies",
};

static const struct {
    const char *word;
    int value;
} outcomes[] = {
    {"abandoned", HLOCK_ABANDONED}, {"busy", -EBUSY}, {"timeout", -ETIMEDOUT},
    {"deadlock", -EDEADLK},         {"waits", WAITS}, {"dies-in-latch", DIES_IN_LATCH},
};

static int line_number;

const char *role_name(enum role role)
{
    return role_names[role];
}

const char *verb_name(enum verb verb)
{
    return verb_names[verb];
}

static _Noreturn void reject(const char *wanted, const char *word)
{
    errx(2, "line %d: expected %s, not '%s'", line_number, wanted, word);
}

static const char *next_word(void)
{
    const char *word = strtok(NULL, " \n");
    return word ? word : "";
}

static int find_word(const char *word, const char *const *words, int count, const char *wanted)
{
    for (int i = 0; i < count; i++)
        if (strcmp(word, words[i]) == 0)
            return i;
    reject(wanted, word);
}

static int read_outcome(const char *word)
{
    for (size_t i = 0; i < sizeof outcomes / sizeof *outcomes; i++)
        if (strcmp(word, outcomes[i].word) == 0)
            return outcomes[i].value;
    reject("an outcome", word);
}

static hlock_mode read_mode(const char *word)
{
    static const char *const names[] = {"IR", "IW", "R", "U", "RIW", "W"};
    return (hlock_mode)(HLOCK_IR + find_word(word, names, 6, "a mode"));
}

static void read_argument(struct step *step, const char *word)
{
    char *unit;
    long number = strtol(word, &unit, 10);
    if (strcmp(word, "->") == 0)
        step->expected = read_outcome(next_word());
    else if (strcmp(unit, "ms") == 0)
        step->timeout_ns = number * MILLISECOND;
    else if (*unit == '\0')
        step->amount = (uint32_t)number;
    else if (isupper((unsigned char)*word))
        step->mode = read_mode(word);
    else if (step->verb == OPEN_CHILD)
        step->parent = (enum role)find_word(word, role_names, PROBER, "a role");
    else if (snprintf(step->paths[step->paths[0][0] != '\0'], PATH_ROOM, "%s", word) >= PATH_ROOM)
        reject("a shorter path", word);
}

static void read_step(struct scenario *scenario, const char *word)
{
    if (scenario->step_count == MAX_STEPS)
        reject("fewer steps", word);
    if (strcmp(word, "*") == 0) {
        scenario->swept = scenario->step_count;
        word = next_word();
    }
    struct step *step = &scenario->steps[scenario->step_count++];
    *step = (struct step){.timeout_ns = HLOCK_FOREVER, .line = line_number};
    step->role = (enum role)find_word(word, role_names, PROBER, "a role");
    step->verb = (enum verb)find_word(next_word(), verb_names, VERBS, "a verb");
    while (*(word = next_word()))
        read_argument(step, word);
    scenario->uses_semaphore |= step->verb >= SEM_CREATE && step->verb <= SEM_RELEASE;
    scenario->uses_slots |= step->verb == SEM_SLOT;
    scenario->uses_cell |= step->verb >= CELL_GET && step->verb <= CELL_REMOVE;
    scenario->destroyed |= step->verb >= REPLACE_SEGMENT && step->verb <= FORCE_DESTROY;
}

static void read_heading(struct scenario *scenario)
{
    /* Small tables keep a rebuild, and so its sweep, short. */
    *scenario = (struct scenario){
        .options = {.size = sizeof(hlock_options),
                    .flags = HLOCK_CREATE,
                    .owners = 8,
                    .locks = 16,
                    .holds = 64,
                    .semaphores = 2,
                    .cells = 2},
        .swept = MAX_STEPS,
    };
    snprintf(scenario->name, sizeof scenario->name, "%s", next_word());
    for (const char *word = next_word(); *word; word = next_word()) {
        static const char *const policies[] = {"batch", "fifo", "readers", "writers"};
        if (strcmp(word, "tight") == 0) {
            scenario->tight = true;
            scenario->options.locks = 8;
        } else if (strcmp(word, "growing") == 0) {
            scenario->growing = true;
        } else if (strcmp(word, "format-1") == 0 || strcmp(word, "format-2") == 0) {
            scenario->old_format = word[strlen("format-")] - '0';
            scenario->uses_semaphore = scenario->uses_cell = true;
        } else {
            scenario->options.policy = (hlock_policy)find_word(word, policies, 4, "a policy or a kind of segment");
        }
    }
}

static void note_path(struct scenario *scenario, const char *path)
{
    for (size_t i = 0; i < scenario->path_count; i++)
        if (strcmp(scenario->paths[i], path) == 0)
            return;
    if (scenario->path_count == MAX_PATHS)
        errx(2, "%s names over %d paths", scenario->name, MAX_PATHS);
    if (*path)
        snprintf(scenario->paths[scenario->path_count++], PATH_ROOM, "%s", path);
}

static void gather_paths(struct scenario *scenario)
{
    if (scenario->swept == MAX_STEPS || scenario->steps[scenario->swept].role != VICTIM)
        errx(2, "%s needs a step of the victim's marked with *", scenario->name);
    for (size_t i = 0; i < scenario->step_count; i++) {
        const struct step *step = &scenario->steps[(scenario->swept + i) % scenario->step_count];
        note_path(scenario, step->paths[0]);
        note_path(scenario, step->paths[1]);
    }
    if (scenario->path_count == 0)
        note_path(scenario, "db/a");
}

size_t script_read(const char *file, struct scenario scenarios[MAX_SCENARIOS])
{
    FILE *stream = fopen(file, "r");
    if (!stream)
        err(2, "%s", file);
    size_t count = 0;
    char line[256];
    for (line_number = 1; fgets(line, sizeof line, stream); line_number++) {
        const char *word = strtok(line, " \n");
        if (!word || *word == '#')
            continue;
        bool is_heading = strcmp(word, "scenario") == 0;
        if (count == (is_heading ? MAX_SCENARIOS : 0))
            reject(is_heading ? "fewer scenarios" : "'scenario'", word);
        if (is_heading)
            read_heading(&scenarios[count++]);
        else
            read_step(&scenarios[count - 1], word);
    }
    fclose(stream);
    for (size_t i = 0; i < count; i++)
        gather_paths(&scenarios[i]);
    return count;
}
