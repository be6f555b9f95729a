#ifndef TOOLS_RUN_SEM_RUN_H
#define TOOLS_RUN_SEM_RUN_H

#include "tools/cli/cli.h"

/* `hlock sem run`, for cli_run(): its argv[0] is "run". */
extern const struct command sem_run_command;

#endif
