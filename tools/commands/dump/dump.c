/* hlock dump */
#include <stdlib.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/commands/dump/view.h"
#include "tools/target/target.h"

static int dump_main(int argc, char **argv)
{
    enum target_kind kind = TARGET_PATH;
    bool as_json = false;
    for (int option; (option = option_next(argc, argv)) != -1;)
        as_json |= !target_set_option(&kind, option);
    const char *typed = kind == TARGET_PATH ? operand_optional(argc, argv) : operand_required(argc, argv, "PATH");
    operand_end(argc, argv);

    char *path = typed ? target_resolve(kind, typed) : NULL;
    int code = view_show(path, as_json ? view_print_json : view_print_text);
    free(path);
    return code;
}

static const struct option_row options[] = {
    {'j', "--json", .help = "print one JSON object instead"},
    {.include = target_options},
    {0},
};

const struct command dump_command = {
    .name = "dump",
    .summary = "show who holds what, who waits, and who is in the way",
    .usage = "dump [OPTION...] [PATH]\n",
    .help = "Shows the holders at the root of each chain of waits, then the tree of locks with their\n"
            "holders, queues and marks, then semaphores and cells. With PATH, shows only the locks at and\n"
            "below it, and those above it that affect it.\n",
    .options = options,
    .example = "hlock dump db/orders\n"
               "hlock dump --json | jq '.roots[].pid'\n",
    .run = dump_main,
};
