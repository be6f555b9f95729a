/* hlock destroy */
#include "tools/cli/options.h"
#include "tools/commands/commands.h"

static int destroy_main(int argc, char **argv)
{
    uint32_t flags = 0;
    while (option_next(argc, argv) != -1)
        flags = HLOCK_FORCE;
    return cli_report_segment(hlock_destroy(operand_segment(argc, argv), flags));
}

static const struct option_row options[] = {
    {'f', "-f, --force", .help = "remove it even if it is in use or damaged; its users' calls then fail"},
    {0},
};

const struct command destroy_command = {
    .name = "destroy",
    .summary = "remove a segment",
    .usage = "destroy [SEGMENT] [OPTION...]\n",
    .help = "Removes a segment with its marks, semaphores and cells. While it has live owners, names\n"
            "them and exits 1.\n",
    .options = options,
    .example = "hlock destroy shop\n",
    .run = destroy_main,
};
