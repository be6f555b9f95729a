/* Every command, in the order of `hlock --help`. COMMAND(x) stands for `const struct command x_command`. */
#ifndef TOOLS_COMMANDS_H
#define TOOLS_COMMANDS_H

#include "tools/cli/cli.h"

/* clang-format off */
#define FOR_EACH_COMMAND(COMMAND) \
    /* Locking */ \
    COMMAND(run) \
    COMMAND(lock) \
    COMMAND(unlock) \
    COMMAND(status) \
    COMMAND(shell) \
    COMMAND(sem) \
    COMMAND(cell) \
    COMMAND(repaired) \
    /* Segments */ \
    COMMAND(create) \
    COMMAND(destroy) \
    COMMAND(list) \
    COMMAND(check) \
    /* Watching */ \
    COMMAND(dump) \
    COMMAND(top) \
    COMMAND(trace) \
    COMMAND(metrics) \
    /* Workloads */ \
    COMMAND(worker) \
    COMMAND(experiment) \
    /* Help */ \
    COMMAND(help)
/* clang-format on */

#define DECLARE_COMMAND(name) extern const struct command name##_command;
FOR_EACH_COMMAND(DECLARE_COMMAND)

#endif
