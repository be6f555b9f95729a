/* hlock repaired */
#include "tools/commands/commands.h"
#include "tools/support/family.h"
#include "tools/support/options.h"

/* `path` NULL: every mark. Closing the owner releases the lock. */
static int clear_marks(hlock_segment *segment, const char *path, int64_t timeout_ns)
{
    hlock_owner *owner;
    int code = family_open_owner(segment, "repaired", &owner);
    if (code)
        return code;
    cli_announce_waits(owner);
    int result = path ? hlock_lock(owner, path, HLOCK_W, timeout_ns) : hlock_repaired_all(owner);
    if (path && result >= 0)
        result = hlock_repaired(owner, path);
    code = cli_report(result);
    hlock_owner_close(owner);
    return code;
}

static int repaired_main(int argc, char **argv)
{
    static const struct option options[] = {{"all", no_argument, NULL, 'a'}, TIMEOUT_OPTIONS, {0}};
    int64_t timeout_ns = HLOCK_FOREVER;
    bool all = false;
    for (int option; (option = option_next(argc, argv, "nw:", options)) != -1;) {
        if (option == 'a')
            all = true;
        else
            timeout_ns = option_timeout_of(option);
    }
    char path[HLOCK_PATH_MAX + 1];
    if (!all)
        option_path(operand_required(argc, argv, "PATH, or --all"), path);
    operand_end(argc, argv);

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_CREATE, &segment);
    if (code)
        return code;
    code = clear_marks(segment, all ? NULL : path, timeout_ns);
    hlock_close(segment);
    return code;
}

const struct command repaired_command = {
    .name = "repaired",
    .summary = "clear the marks that dead writers left",
    .usage = "repaired [-n] [-w D] PATH\n"
             "repaired --all\n",
    .help = "Declares the data at and below PATH sound again: takes W on it, and clears the marks there.\n"
            "Inside 'hlock run' it is that owner's child, so it does not wait for the lock around it.\n"
            "\n"
            "Options:\n"
            "  --all               clear every mark, the one on the whole segment too; takes no "
            "lock\n" TIMEOUT_OPTIONS_HELP,
    .example = "./rebuild-index && hlock repaired db/index\n",
    .run = repaired_main,
};
