/* hlock list */
#include <errno.h>
#include <pwd.h>
#include <string.h>

#include "tools/commands/commands.h"
#include "tools/support/format.h"
#include "tools/support/options.h"
#include "tools/support/text.h"

enum { PIDS_SHOWN = 4 };

static int widen_name_column(void *context, const char *name)
{
    int *width = context;
    if ((int)strlen(name) > *width)
        *width = (int)strlen(name);
    return 0;
}

static void print_user(uid_t uid)
{
    const struct passwd *user = getpwuid(uid);
    if (user)
        printf("%-8s", user->pw_name);
    else
        printf("%-8u", uid);
}

static void print_details(const hlock_snapshot *snapshot)
{
    printf("%10s  %-7s  %04o  ", format_size(snapshot->bytes).text, hlock_policy_name(snapshot->policy),
           snapshot->mode);
    print_user(snapshot->user);
    printf("  %6zu", snapshot->owner_count);
    for (size_t i = 0; i < snapshot->owner_count && i < PIDS_SHOWN; i++)
        printf("%s%d", i ? "," : "  ", snapshot->owners[i]->pid);
    puts(snapshot->owner_count > PIDS_SHOWN ? ",..." : "");
}

/* A segment that cannot be read is listed with the reason; one that has just gone is left out. */
static int print_segment(void *context, const char *name)
{
    const int *width = context;
    const hlock_options options = {.size = sizeof options, .flags = HLOCK_INSPECT};
    hlock_segment *segment;
    hlock_snapshot *snapshot = NULL;
    int result = hlock_open(name, &options, &segment);
    if (result == -ENOENT)
        return 0;
    char escaped[TEXT_ESCAPED_SIZE(HLOCK_NAME_MAX)];
    printf("%-*s  ", *width, text_escape(escaped, sizeof escaped, name));
    if (result < 0 || hlock_snapshot_take(segment, 0, &snapshot) < 0) {
        fputs("unusable: ", stdout);
        text_print(stdout, hlock_errmsg());
        putchar('\n');
    } else {
        print_details(snapshot);
        hlock_snapshot_free(snapshot);
    }
    if (result >= 0)
        hlock_close(segment);
    return 0;
}

static int list_main(int argc, char **argv)
{
    option_none(argc, argv);
    operand_end(argc, argv);

    int width = (int)strlen("SEGMENT");
    int code = cli_report(hlock_list(widen_name_column, &width));
    if (code)
        return code;
    printf("%s%-*s  %10s  %-7s  MODE  %-8s  OWNERS  PIDS%s\n", text_style(STYLE_BOLD), width, "SEGMENT", "SIZE",
           "POLICY", "USER", text_style(STYLE_PLAIN));
    return cli_report(hlock_list(print_segment, &width));
}

const struct command list_command = {
    .name = "list",
    .summary = "list the segments on this machine",
    .usage = "list\n",
    .help = "Prints a heading, then a line for each segment: its size, policy and permissions, the user\n"
            "it belongs to, and its live owners. A segment that you cannot use is shown with the reason.\n",
    .example = "hlock list\n",
    .run = list_main,
};
