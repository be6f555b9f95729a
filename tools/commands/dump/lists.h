/* `hlock sem list` and `hlock cell list`: one part of a dump each. */
#ifndef TOOLS_DUMP_LISTS_H
#define TOOLS_DUMP_LISTS_H

#include "tools/cli/cli.h"

extern const struct command sem_list_action, cell_list_action;

#endif
