/* hlock repaired */
#include <stdlib.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/report/marks.h"
#include "tools/target/target.h"

/* `path` NULL: every mark. Closing the owner releases the lock. */
static int clear_marks(hlock_segment *segment, const char *path, int64_t timeout_ns)
{
    hlock_owner *owner;
    const hlock_owner_options options = {.size = sizeof options, .label = "repaired"};
    int code = cli_report(hlock_owner_join(segment, &options, HLOCK_FOREVER, &owner));
    if (code)
        return code;
    cli_announce_waits(owner);
    int result = path ? hlock_lock(owner, path, HLOCK_W, timeout_ns) : hlock_repaired_all(owner);
    if (path && result >= 0)
        result = hlock_repaired(owner, path);
    code = cli_report(result);
    hlock_owner_close(owner);
    if (path && !code)
        marks_warn_above(segment, path);
    return code;
}

static int repaired_main(int argc, char **argv)
{
    int64_t timeout_ns = HLOCK_FOREVER;
    enum target_kind kind = TARGET_PATH;
    bool all = false;
    for (int option; (option = option_next(argc, argv)) != -1;) {
        if (option == 'a')
            all = true;
        else if (!target_set_option(&kind, option))
            timeout_ns = option_timeout_of(option);
    }
    const char *typed = all ? NULL : operand_required(argc, argv, "PATH, or --all");
    operand_end(argc, argv);
    char *path = typed ? target_resolve(kind, typed) : NULL;

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_CREATE, &segment);
    if (!code) {
        code = clear_marks(segment, path, timeout_ns);
        hlock_close(segment);
    }
    free(path);
    return code;
}

static const struct option_row options[] = {
    {'a', "--all", .help = "clear every mark, the whole segment's too; takes no lock"},
    {.include = target_options},
    {.include = timeout_options},
    {0},
};

const struct command repaired_command = {
    .name = "repaired",
    .summary = "clear the marks that dead writers left",
    .usage = "repaired [OPTION...] PATH\n"
             "repaired --all\n",
    .help = "Declares the data at and below PATH sound again: takes W on it, and clears the marks there.\n"
            "A mark above PATH stays in force, and a warning says so. It does not wait for the locks of an\n"
            "'hlock run' around it, or of a descriptor that it inherits.\n",
    .options = options,
    .example = "./rebuild-index && hlock repaired db/index\n",
    .run = repaired_main,
};
