/* hlock sem, but for `sem run` */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/commands/dump/lists.h"
#include "tools/commands/sem/sem_run.h"

/* Reports a call's result while its message is still there, and closes the owner. */
static int finish(hlock_owner *owner, int result)
{
    int code = cli_report(result);
    hlock_owner_close(owner);
    return code;
}

static uint32_t last_operand_permits(int argc, char **argv)
{
    const char *text = operand_optional(argc, argv);
    operand_end(argc, argv);
    return text ? (uint32_t)option_integer("N", text, 1, HLOCK_PERMITS_MAX) : 1;
}

/* For the two actions that take NAME N. */
static int set_size(int argc, char **argv, uint32_t flags, int (*set)(hlock_owner *, const char *, uint32_t))
{
    option_none(argc, argv);
    const char *name = operand_name(argc, argv);
    const char *text = operand_required(argc, argv, "N, the number of permits");
    uint32_t permits = (uint32_t)option_integer("N", text, 0, HLOCK_PERMITS_MAX);
    operand_end(argc, argv);

    hlock_owner *owner;
    int code = cli_open_owner(flags, cli_command()->name, &owner);
    return code ? code : finish(owner, set(owner, name, permits));
}

static int create_main(int argc, char **argv)
{
    return set_size(argc, argv, HLOCK_CREATE, hlock_sem_create);
}

static int resize_main(int argc, char **argv)
{
    return set_size(argc, argv, 0, hlock_sem_resize);
}

static int wait_main(int argc, char **argv)
{
    int64_t timeout_ns = option_timeout(argc, argv);
    const char *name = operand_name(argc, argv);
    uint32_t permits = last_operand_permits(argc, argv);

    hlock_owner *owner;
    int code = cli_open_owner(HLOCK_CREATE, "sem wait", &owner);
    if (code)
        return code;
    cli_announce_waits(owner);
    return finish(owner, hlock_sem_wait(owner, name, permits, timeout_ns));
}

static int post_main(int argc, char **argv)
{
    option_none(argc, argv);
    const char *name = operand_name(argc, argv);
    uint32_t permits = last_operand_permits(argc, argv);

    hlock_owner *owner;
    int code = cli_open_owner(HLOCK_CREATE, "sem post", &owner);
    return code ? code : finish(owner, hlock_sem_post(owner, name, permits));
}

/* A segment of an older format takes no owner until it is migrated, and looking must not migrate it. */
static int find_value_in_snapshot(hlock_segment *segment, const char *name, uint32_t *value)
{
    hlock_snapshot *snapshot;
    int code = cli_report(hlock_snapshot_take(segment, 0, &snapshot));
    if (code)
        return code;
    size_t i = 0;
    while (i < snapshot->semaphore_count && strcmp(snapshot->semaphores[i]->name, name) != 0)
        i++;
    code = i < snapshot->semaphore_count ? EXIT_OK : EXIT_NO;
    if (code)
        cli_error("there is no semaphore '%s' in segment '%s'", name, snapshot->segment);
    else
        *value = snapshot->semaphores[i]->value;
    hlock_snapshot_free(snapshot);
    return code;
}

static int value_main(int argc, char **argv)
{
    option_none(argc, argv);
    const char *name = operand_name(argc, argv);
    operand_end(argc, argv);

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_INSPECT, &segment);
    if (code)
        return code;
    hlock_owner *owner;
    uint32_t value = 0;
    int result = hlock_owner_open(segment, "sem value", &owner);
    if (result == -EPROTO)
        code = find_value_in_snapshot(segment, name, &value);
    else
        code = result ? cli_report(result) : finish(owner, hlock_sem_value(owner, name, &value));
    hlock_close(segment);
    if (!code)
        printf("%u\n", value);
    return code;
}

static int remove_main(int argc, char **argv)
{
    option_none(argc, argv);
    const char *name = operand_name(argc, argv);
    operand_end(argc, argv);

    hlock_owner *owner;
    int code = cli_open_owner(0, "sem remove", &owner);
    return code ? code : finish(owner, hlock_sem_remove(owner, name));
}

static const struct command create_action = {
    .name = "sem create",
    .usage = "sem create NAME N\n",
    .help = "Makes a semaphore with N permits, which may be 0. Exits 1 if it is already there.\n",
    .example = "hlock sem create ready 0\n",
    .run = create_main,
};

static const struct command resize_action = {
    .name = "sem resize",
    .usage = "sem resize NAME N\n",
    .help = "Gives a semaphore N permits in all, even while it is in use. Running jobs keep theirs, so\n"
            "after a cut no job starts until enough of them have ended.\n",
    .example = "hlock sem resize gpu 8\n",
    .run = resize_main,
};

static const struct command wait_action = {
    .name = "sem wait",
    .usage = "sem wait [OPTION...] NAME [N]\n",
    .help = "Waits its turn, and takes N permits (1) for good: only 'sem post' puts them back.\n",
    .options = timeout_options,
    .example = "hlock sem wait -w 30s ready\n",
    .run = wait_main,
};

static const struct command post_action = {
    .name = "sem post",
    .usage = "sem post NAME [N]\n",
    .help = "Adds N permits (1). Any process may post.\n",
    .example = "hlock sem post ready\n",
    .run = post_main,
};

static const struct command value_action = {
    .name = "sem value",
    .usage = "sem value NAME\n",
    .help = "Prints the number of permits that are free now.\n",
    .example = "hlock sem value gpu\n",
    .run = value_main,
};

static const struct command remove_action = {
    .name = "sem remove",
    .usage = "sem remove NAME\n",
    .help = "Removes a semaphore. Exits 1 while anyone waits for it or has borrowed from it.\n",
    .example = "hlock sem remove ready\n",
    .run = remove_main,
};

static const struct command *const actions[] = {&sem_run_command, &create_action,   &wait_action,
                                                &post_action,     &value_action,    &resize_action,
                                                &remove_action,   &sem_list_action, NULL};

const struct command sem_command = {
    .name = "sem",
    .summary = "limit jobs, or signal between processes, with a counting semaphore",
    .help = "Named counting semaphores, served strictly in arrival order. 'run' borrows permits for as\n"
            "long as a command runs, and they come back if it is killed. 'wait' and 'post' signal: they\n"
            "take and add permits for good. 'hlock sem ACTION --help' describes each.\n",
    .example = "hlock sem run -j 4 gpu -- ./train.sh\n",
    .run = operand_run_action,
    .actions = actions,
};
