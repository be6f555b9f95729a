/* hlock dump */
#include "tools/commands/commands.h"
#include "tools/commands/dump/view.h"
#include "tools/support/options.h"

static int dump_main(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    void (*print)(const struct view *) = view_print_text;
    while (option_next(argc, argv, "", options) != -1)
        print = view_print_json;
    const char *typed_path = operand_optional(argc, argv);
    operand_end(argc, argv);
    char path[HLOCK_PATH_MAX + 1];
    if (typed_path)
        option_path(typed_path, path);

    hlock_snapshot *snapshot;
    int code = cli_take_snapshot(&snapshot);
    if (code)
        return code;
    struct view view;
    view_open(&view, snapshot, typed_path ? path : NULL);
    print(&view);
    view_close(&view);
    hlock_snapshot_free(snapshot);
    return EXIT_OK;
}

const struct command dump_command = {
    .name = "dump",
    .summary = "show who holds what, who waits, and who is in the way",
    .usage = "dump [PATH] [--json]\n",
    .help = "Shows the holders at the root of each chain of waits, then the tree of locks with their\n"
            "holders, queues and marks, then semaphores and cells. With PATH, shows only the locks at and\n"
            "below it, and those above it that affect it.\n"
            "\n"
            "Options:\n"
            "  --json              print one JSON object instead\n",
    .example = "hlock dump db/orders\n"
               "hlock dump --json | jq '.roots[].pid'\n",
    .run = dump_main,
};
