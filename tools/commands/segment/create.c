/* hlock create */
#include <errno.h>
#include <grp.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"

enum { POLICY = 256, PATIENCE, GRACE, OWNERS, LOCKS, HOLDS, SEMAPHORES, CELLS, MODE, GROUP, IF_MISSING };

static uint32_t option_permissions(const char *text)
{
    const unsigned long needed = S_IRUSR | S_IWUSR;
    unsigned long mode = strtoul(text, NULL, 8);
    if (text[strspn(text, "01234567")] || mode > 0777 || (mode & needed) != needed)
        cli_usage_error("bad permissions '%s' for --mode: expected octal from 600 to 777, such as 660", text);
    return (uint32_t)mode;
}

static uint32_t option_group(const char *text)
{
    const struct group *group = getgrnam(text);
    if (group)
        return group->gr_gid;
    int64_t number;
    if (!parse_integer(text, 0, UINT32_MAX - 1, &number))
        cli_usage_error("unknown group '%s' for --group: expected a group's name or number", text);
    return (uint32_t)number;
}

static uint32_t option_capacity(int64_t most)
{
    return (uint32_t)option_integer(option_name(), optarg, 1, most);
}

static void apply_option(hlock_options *options, int option)
{
    switch (option) {
    case POLICY:
        options->policy = option_policy("--policy", optarg);
        break;
    case PATIENCE:
        options->patience_ns = option_duration("--patience", optarg);
        if (!options->patience_ns)
            options->patience_ns = HLOCK_NO_PATIENCE;
        break;
    case GRACE:
        options->grace_ns = option_duration("--grace", optarg);
        if (options->grace_ns < HLOCK_GRACE_MIN_NS || options->grace_ns > HLOCK_GRACE_MAX_NS)
            cli_usage_error("bad duration '%s' for --grace: expected from 50ms to 24h", optarg);
        break;
    case OWNERS:
        options->owners = option_capacity(HLOCK_OWNERS_MAX);
        break;
    case LOCKS:
        options->locks = option_capacity(HLOCK_TABLE_MAX);
        break;
    case HOLDS:
        options->holds = option_capacity(HLOCK_TABLE_MAX);
        break;
    case SEMAPHORES:
        options->semaphores = option_capacity(HLOCK_TABLE_MAX);
        break;
    case CELLS:
        options->cells = option_capacity(HLOCK_TABLE_MAX);
        break;
    case MODE:
        options->mode = option_permissions(optarg);
        break;
    case GROUP:
        options->group = option_group(optarg);
        options->flags |= HLOCK_SET_GROUP;
        break;
    default:
        options->flags = (options->flags & ~HLOCK_EXCLUSIVE) | HLOCK_FORCE;
    }
}

/* A script that makes a segment goes on working when only the segment's name is changed. */
static void warn_of_unused(const hlock_options *options, bool is_remote)
{
    bool has_sizes = options->owners || options->locks || options->holds || options->semaphores || options->cells;
    bool has_group = options->flags & HLOCK_SET_GROUP;
    if (is_remote && (has_sizes || has_group || options->mode || options->patience_ns > 0))
        cli_error("warning: on PostgreSQL, only --policy and --grace have any effect");
    else if (!is_remote && options->grace_ns)
        cli_error("warning: --grace has no effect in shared memory, where a death is known at once");
    if (!is_remote && has_group && !options->mode)
        cli_error("warning: the segment's mode is 600, so its group cannot use it; --mode 660 would share it");
}

static void warn_if_different(const char *option, const char *wanted, const char *present)
{
    if (strcmp(wanted, present) != 0)
        cli_error("warning: the segment is already there, and keeps %s %s, not %s", option, present, wanted);
}

enum notation { DECIMAL, OCTAL, DURATION };
enum { NUMBER_SIZE = 32 };

static const char *spell(char text[NUMBER_SIZE], int64_t number, enum notation notation)
{
    if (notation == DURATION)
        snprintf(text, NUMBER_SIZE, "%.15gms", (double)number / 1e6);
    else
        snprintf(text, NUMBER_SIZE, notation == OCTAL ? "%" PRIo64 : "%" PRIu64, (uint64_t)number);
    return text;
}

static void compare_number(const char *option, int64_t wanted, int64_t present, enum notation notation)
{
    char one[NUMBER_SIZE], other[NUMBER_SIZE];
    warn_if_different(option, spell(one, wanted, notation), spell(other, present, notation));
}

static void compare_size(const char *option, uint32_t wanted, const hlock_snapshot *snapshot)
{
    for (size_t i = 0; wanted && i < snapshot->table_count; i++) {
        if (strcmp(snapshot->tables[i]->name, option + strlen("--")) == 0)
            compare_number(option, wanted, snapshot->tables[i]->capacity, DECIMAL);
    }
}

/* Only what was asked for, and has an effect on that back end. */
static void compare_settings(const hlock_options *wanted, bool has_policy, const hlock_snapshot *present)
{
    if (has_policy)
        warn_if_different("--policy", hlock_policy_name(wanted->policy), hlock_policy_name(present->policy));
    if (present->grace_ns) {
        /* A server keeps whole microseconds. */
        if (wanted->grace_ns && imaxabs(wanted->grace_ns - present->grace_ns) >= 1000)
            compare_number("--grace", wanted->grace_ns, present->grace_ns, DURATION);
        return;
    }
    if (wanted->patience_ns)
        compare_number("--patience", wanted->patience_ns > 0 ? wanted->patience_ns : 0, present->patience_ns,
                       DURATION);
    if (wanted->mode)
        compare_number("--mode", wanted->mode, present->mode, OCTAL);
    if (wanted->flags & HLOCK_SET_GROUP)
        compare_number("--group", wanted->group, present->group, DECIMAL);
    compare_size("--owners", wanted->owners, present);
    compare_size("--locks", wanted->locks, present);
    compare_size("--holds", wanted->holds, present);
    compare_size("--semaphores", wanted->semaphores, present);
    compare_size("--cells", wanted->cells, present);
}

/* It only looks, and so migrates nothing. */
static int compare_with_present(const char *name, const hlock_options *wanted, bool has_policy)
{
    const hlock_options looking = {.size = sizeof looking, .flags = HLOCK_INSPECT};
    hlock_segment *segment;
    hlock_snapshot *snapshot;
    int code = cli_report_segment(hlock_open(name, &looking, &segment));
    if (code)
        return code;
    code = cli_report(hlock_snapshot_take(segment, HLOCK_SNAPSHOT_WAITS, &snapshot));
    if (!code) {
        compare_settings(wanted, has_policy, snapshot);
        hlock_snapshot_free(snapshot);
    }
    hlock_close(segment);
    return code;
}

static int create_main(int argc, char **argv)
{
    hlock_options options = {.size = sizeof options, .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE};
    bool if_missing = false, has_policy = false;
    for (int option; (option = option_next(argc, argv)) != -1;) {
        has_policy |= option == POLICY;
        if (option == IF_MISSING)
            if_missing = true;
        else
            apply_option(&options, option);
    }
    if (if_missing && options.flags & HLOCK_FORCE)
        cli_usage_error("--if-missing keeps a segment that is there, and --force replaces it: give only one");

    const char *name = operand_segment(argc, argv);
    hlock_segment *segment;
    const int result = hlock_open(name, &options, &segment);
    if (result == -EEXIST && if_missing)
        return compare_with_present(name, &options, has_policy);
    const int code = cli_report_segment(result);
    if (code)
        return code;
    warn_of_unused(&options, cli_segment_is_remote());
    hlock_close(segment);
    return EXIT_OK;
}

static const struct option_row create_options[] = {
    {POLICY, "--policy", "batch|fifo|readers|writers", .help = "the order of waiters (default: batch)"},
    {PATIENCE, "--patience", "D", .help = "under batch, how long running processes may pass a sleeper (1ms)"},
    {GRACE, "--grace", "D", .help = "on PostgreSQL, how long an owner that is cut off keeps its locks (10s)"},
    {OWNERS, "--owners", "N", .help = "owners open at once (grows to 60000)"},
    {LOCKS, "--locks", "N", .help = "paths in use at once, ancestors included (grows to 1048576)"},
    {HOLDS, "--holds", "N", .help = "waits, shared holds and borrowed permits (2 x locks + 16 x owners)"},
    {SEMAPHORES, "--semaphores", "N", .help = "named semaphores (grows to 65536)"},
    {CELLS, "--cells", "N", .help = "named cells (grows to 65536)"},
    {MODE, "--mode", "OCTAL", .help = "permissions, whatever the umask (600)"},
    {GROUP, "--group", "GROUP", .help = "by name or number; use it with --mode 660"},
    {IF_MISSING, "--if-missing", .help = "if it is there, exit 0, and warn of each given setting that differs"},
    {'f', "-f, --force", .help = "replace a segment of that name, even if it is in use"},
    {0},
};

const struct command create_command = {
    .name = "create",
    .summary = "make a segment, choosing its policy, size and permissions",
    .usage = "create [SEGMENT] [OPTION...]\n",
    .help = "Makes a segment, or exits 1 if it is already there. Commands that lock make a missing\n"
            "segment themselves, so this is needed only for other settings than the defaults.\n"
            "A size that is given is an exact limit, and its memory is taken at once.\n",
    .options = create_options,
    .example = "hlock create shop --policy fifo --locks 100000\n",
    .run = create_main,
};
