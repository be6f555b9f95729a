/* hlock destroy */
#include "tools/cli/options.h"
#include "tools/commands/commands.h"

static int destroy_main(int argc, char **argv)
{
    static const struct option options[] = {{"force", no_argument, NULL, 'f'}, {0}};
    uint32_t flags = 0;
    while (option_next(argc, argv, "f", options) != -1)
        flags = HLOCK_FORCE;
    return cli_report_segment(hlock_destroy(operand_segment(argc, argv), flags));
}

const struct command destroy_command = {
    .name = "destroy",
    .summary = "remove a segment",
    .usage = "destroy [SEGMENT] [--force]\n",
    .help = "Removes a segment with its marks, semaphores and cells. While it has live owners, names\n"
            "them and exits 1.\n"
            "\n"
            "Options:\n"
            "  -f, --force         remove it even if it is in use or damaged; its users' calls then fail\n",
    .example = "hlock destroy shop\n",
    .run = destroy_main,
};
