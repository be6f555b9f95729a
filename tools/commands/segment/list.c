/* hlock list */
#include <errno.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/report/format.h"
#include "tools/text/json.h"
#include "tools/text/text.h"

enum { PIDS_SHOWN = 4 };

struct listing {
    bool as_json;
    int name_width;
    size_t printed;
};

/* The caller frees it. */
static char *without_password(const char *name)
{
    char *shown = cli_allocate(strlen(name) + 1, 1);
    memcpy(shown, name, strlen(name) + 1);
    hlock_hide_passwords(shown);
    return shown;
}

static int widen_name_column(void *context, const char *name)
{
    struct listing *listing = context;
    char *shown = without_password(name);
    if ((int)strlen(shown) > listing->name_width)
        listing->name_width = (int)strlen(shown);
    free(shown);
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
    const char *policy = hlock_policy_name(snapshot->policy);
    if (snapshot->grace_ns) {
        printf("%10s  %-7s  %-4s  %-8s", "-", policy, "-", "-");
    } else {
        printf("%10s  %-7s  %04o  ", format_size(snapshot->bytes).text, policy, snapshot->mode);
        print_user(snapshot->user);
    }
    printf("  %6zu", snapshot->owner_count);
    for (size_t i = 0; i < snapshot->owner_count && i < PIDS_SHOWN; i++)
        printf("%s%d", i ? "," : "  ", snapshot->owners[i]->pid);
    puts(snapshot->owner_count > PIDS_SHOWN ? ",..." : "");
}

/* `snapshot` is NULL for a segment that cannot be used, and the library's last message then says why. */
static void print_line(const struct listing *listing, const char *name, const hlock_snapshot *snapshot)
{
    char escaped[TEXT_ESCAPED_SIZE(HLOCK_PATH_MAX)];
    printf("%-*s  ", listing->name_width, text_escape(escaped, sizeof escaped, name));
    if (snapshot) {
        print_details(snapshot);
        return;
    }
    fputs("unusable: ", stdout);
    text_print(stdout, hlock_errmsg());
    putchar('\n');
}

static void print_object(const struct listing *listing, const char *name, const hlock_snapshot *snapshot)
{
    printf("%s\n  {\"name\": ", listing->printed ? "," : "");
    json_string(stdout, name);
    if (!snapshot) {
        fputs(", \"error\": ", stdout);
        json_string(stdout, hlock_errmsg());
        putchar('}');
        return;
    }
    printf(", \"error\": null, \"bytes\": %" PRIu64 ", \"policy\": \"%s\", ", snapshot->bytes,
           hlock_policy_name(snapshot->policy));
    if (snapshot->grace_ns)
        fputs("\"mode\": null, \"uid\": null, \"gid\": null", stdout);
    else
        printf("\"mode\": \"%04o\", \"uid\": %u, \"gid\": %u", snapshot->mode, snapshot->user, snapshot->group);
    printf(", \"owners\": %zu, \"pids\": [", snapshot->owner_count);
    for (size_t i = 0; i < snapshot->owner_count; i++)
        printf("%s%d", i ? ", " : "", snapshot->owners[i]->pid);
    fputs("]}", stdout);
}

/* A segment that cannot be read is listed with the reason; one that has just gone is left out. */
static int print_segment(void *context, const char *name)
{
    struct listing *listing = context;
    const hlock_options options = {.size = sizeof options, .flags = HLOCK_INSPECT};
    hlock_segment *segment;
    hlock_snapshot *snapshot = NULL;
    int result = hlock_open(name, &options, &segment);
    if (result == -ENOENT)
        return 0;
    bool is_usable = result >= 0 && hlock_snapshot_take(segment, 0, &snapshot) >= 0;
    char *shown = without_password(name);
    (listing->as_json ? print_object : print_line)(listing, shown, is_usable ? snapshot : NULL);
    free(shown);
    listing->printed++;
    if (is_usable)
        hlock_snapshot_free(snapshot);
    if (result >= 0)
        hlock_close(segment);
    return 0;
}

static int list_main(int argc, char **argv)
{
    struct listing listing = {.as_json = option_json(argc, argv), .name_width = (int)strlen("SEGMENT")};
    operand_end(argc, argv);

    int code = cli_report(hlock_list_beside(cli_segment_name(), widen_name_column, &listing));
    if (code)
        return code;
    if (listing.as_json)
        putchar('[');
    else
        printf("%s%-*s  %10s  %-7s  MODE  %-8s  OWNERS  PIDS%s\n", text_style(STYLE_BOLD), listing.name_width,
               "SEGMENT", "SIZE", "POLICY", "USER", text_style(STYLE_PLAIN));
    code = cli_report(hlock_list_beside(cli_segment_name(), print_segment, &listing));
    if (listing.as_json)
        puts("]");
    return code;
}

static const struct option_row options[] = {
    {'j', "--json", .help = "print an array instead, with an object for each segment"},
    {0},
};

const struct command list_command = {
    .name = "list",
    .summary = "list the segments on this machine",
    .usage = "list [OPTION...]\n",
    .help = "Prints a heading, then a line for each segment: its size, policy and permissions, the user\n"
            "it belongs to, and its live owners. A segment that you cannot use is shown with the reason.\n"
            "If -S or HLOCK_SEGMENT is a PostgreSQL URI, it lists the segments in that database.\n",
    .options = options,
    .example = "hlock list\n",
    .run = list_main,
};
