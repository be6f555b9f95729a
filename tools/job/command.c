#include "tools/job/command.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/signals.h"

/* Scripts take the numbers below this for their own files, which would close ours. */
enum { LEAST_INHERITED = 10 };

/* NULL until a variable has been set. */
static char **environment;

static bool sets(const char *variable, const char *name)
{
    return strncmp(variable, name, strlen(name)) == 0 && variable[strlen(name)] == '=';
}

void command_export(const char *name, const char *value)
{
    char **before = environment ? environment : environ;
    size_t count = 0;
    while (before[count])
        count++;
    char **after = (char **)cli_allocate(count + 2, sizeof *after);
    size_t used = 0;
    for (size_t i = 0; i < count; i++) {
        if (!sets(before[i], name))
            after[used++] = before[i];
    }
    if (value && *value) {
        const size_t size = strlen(name) + strlen(value) + sizeof "=";
        after[used] = cli_allocate(size, 1);
        snprintf(after[used], size, "%s=%s", name, value);
    }
    free((void *)environment);
    environment = after;
}

int command_get_descriptors(const struct taker *taker, struct descriptors *descriptors)
{
    descriptors->count = 0;
    if (hlock_client_is_remote(taker->client))
        return EXIT_OK;
    const int tether = hlock_owner_tether(taker->owner);
    if (tether == -EACCES && !taker->job->no_fork) {
        if (!taker->job->quiet)
            cli_error("warning: %s; so a kill of hlock's processes would free the %s while the command works",
                      hlock_errmsg(), taker->claim->noun);
        return EXIT_OK;
    }
    if (tether < 0)
        return cli_report(tether);
    descriptors->items[descriptors->count++] = tether;
    const int flocks = hlock_holder_flocks(taker->holder, descriptors->items + 1, DESCRIPTORS_MAX - 3);
    descriptors->count += flocks > 0 ? (size_t)flocks : 0;
    return cli_report(flocks);
}

void command_close_descriptors(struct descriptors *descriptors)
{
    while (descriptors->count)
        close(descriptors->items[--descriptors->count]);
}

static char *shell(void)
{
    static char usual[] = "/bin/sh";
    char *chosen = getenv("SHELL");
    return chosen && *chosen ? chosen : usual;
}

const char *command_program(const struct job *job)
{
    return job->script ? shell() : job->words[0];
}

int command_report_no_start(const struct job *job)
{
    cli_error("cannot start '%s': %s", command_program(job), strerror(errno));
    return EXIT_FULL;
}

static const char *hint_for(const char *program, int error)
{
    if (error == ENOENT && program[0] == '-')
        return "; hlock's own options go before the name of the lock";
    if (error == ENOENT && strchr(program, ' '))
        return "; to have a shell run a whole line, put -c before it";
    return "";
}

int command_execute(const struct job *job, const struct descriptors *inherited)
{
    static char script_flag[] = "-c";
    char *const shell_words[] = {shell(), script_flag, job->script, NULL};
    const char *program = command_program(job);
    for (size_t i = 0; i < inherited->count && !job->inherits_nothing; i++) {
        if (fcntl(inherited->items[i], F_DUPFD, LEAST_INHERITED) < 0)
            fcntl(inherited->items[i], F_SETFD, 0);
    }
    if (job->verbose)
        cli_error("executing %s", program);
    signals_restore();
    execvpe(program, job->script ? shell_words : job->words, environment ? environment : environ);
    int error = errno;
    cli_error("cannot run '%s': %s%s", program, strerror(error), hint_for(program, error));
    return error == ENOMEM ? EXIT_FULL : EXIT_CANNOT_RUN;
}
