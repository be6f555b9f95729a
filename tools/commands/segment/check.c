/* hlock check */
#include <stdio.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"

static int check_main(int argc, char **argv)
{
    option_none(argc, argv);
    operand_segment(argc, argv);

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_INSPECT, &segment);
    if (code)
        return code;
    code = cli_report(hlock_check(segment));
    if (!code)
        printf("ok: segment %s is consistent\n", hlock_segment_name(segment));
    hlock_close(segment);
    return code;
}

const struct command check_command = {
    .name = "check",
    .summary = "verify every invariant of a segment",
    .usage = "check [SEGMENT]\n",
    .help = "Clears dead owners, then verifies every invariant of a segment, which may be in use.\n"
            "Exits 1 with the reason if one fails.\n",
    .example = "hlock check demo\n",
    .run = check_main,
};
