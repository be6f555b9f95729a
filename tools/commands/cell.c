/* hlock cell */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/commands/dump/lists.h"
#include "tools/text/text.h"

/* A cell, and the owner that writes to it; a reader has none. */
struct access {
    hlock_cell *cell;
    hlock_owner *owner;
};

struct addition {
    int64_t amount;
    int64_t sum;
    char found[HLOCK_CELL_MAX + 1];
};

enum addition_result { ADDED, NOT_A_NUMBER, OUT_OF_RANGE };

static int access_open(struct access *access, uint32_t flags, const char *name, bool writes)
{
    *access = (struct access){0};
    hlock_segment *segment;
    int code = cli_open_segment(flags, &segment);
    if (code)
        return code;
    code = cli_report(hlock_cell_open(segment, name, &access->cell));
    if (!code && writes)
        code = cli_report(hlock_owner_open(segment, cli_command()->name, &access->owner));
    if (access->owner)
        cli_announce_waits(access->owner);
    hlock_close(segment);
    return code;
}

static void access_close(const struct access *access)
{
    if (access->cell)
        hlock_cell_close(access->cell);
    if (access->owner)
        hlock_owner_close(access->owner);
}

/* A script gets the very bytes; a terminal must not. */
static void print_value(const hlock_value *value)
{
    if (isatty(STDOUT_FILENO))
        text_print_bytes(stdout, (const char *)value->bytes, value->size);
    else
        fwrite(value->bytes, 1, value->size, stdout);
    putchar('\n');
}

static int get_main(int argc, char **argv)
{
    option_none(argc, argv);
    const char *name = operand_name(argc, argv);
    operand_end(argc, argv);

    struct access access;
    hlock_value value = {0};
    int code = access_open(&access, HLOCK_INSPECT, name, false);
    if (!code)
        code = cli_report(hlock_cell_get(access.cell, &value));
    access_close(&access);
    if (!code)
        print_value(&value);
    return code;
}

static int set_main(int argc, char **argv)
{
    int64_t timeout_ns = option_timeout(argc, argv);
    const char *name = operand_name(argc, argv);
    const char *value = operand_required(argc, argv, "VALUE");
    operand_end(argc, argv);
    if (strlen(value) > HLOCK_CELL_MAX)
        cli_usage_error("VALUE has %zu bytes, and a cell holds at most %d", strlen(value), HLOCK_CELL_MAX);

    struct access access;
    int code = access_open(&access, HLOCK_CREATE, name, true);
    if (!code)
        code = cli_report(hlock_cell_set(access.cell, access.owner, value, strlen(value), timeout_ns));
    access_close(&access);
    return code;
}

static int add_to_value(void *context, hlock_value *value)
{
    struct addition *addition = context;
    memcpy(addition->found, value->bytes, value->size);
    addition->found[value->size] = '\0';
    int64_t number = 0;
    if (strlen(addition->found) != value->size ||
        (value->version && !parse_integer(addition->found, INT64_MIN, INT64_MAX, &number)))
        return NOT_A_NUMBER;
    if (__builtin_add_overflow(number, addition->amount, &addition->sum))
        return OUT_OF_RANGE;
    value->size = (size_t)snprintf((char *)value->bytes, sizeof value->bytes, "%" PRId64, addition->sum);
    return ADDED;
}

static int report_addition(const char *name, const struct addition *addition, int result)
{
    if (result == ADDED)
        printf("%" PRId64 "\n", addition->sum);
    else if (result == NOT_A_NUMBER)
        cli_error("cell '%s' holds '%s', which is not a whole number of 64 bits; it is unchanged", name,
                  addition->found);
    else if (result == OUT_OF_RANGE)
        cli_error("cell '%s' holds %s, and adding %" PRId64 " would overflow 64 bits; it is unchanged", name,
                  addition->found, addition->amount);
    return result > 0 ? EXIT_NO : cli_report(result);
}

static int add_main(int argc, char **argv)
{
    int64_t timeout_ns = option_timeout(argc, argv);
    const char *name = operand_name(argc, argv);
    const char *amount = operand_required(argc, argv, "N, the number to add");
    struct addition addition = {.amount = option_integer("N", amount, INT64_MIN, INT64_MAX)};
    operand_end(argc, argv);

    struct access access;
    int code = access_open(&access, HLOCK_CREATE, name, true);
    if (!code) {
        int result = hlock_cell_update(access.cell, access.owner, add_to_value, &addition, timeout_ns);
        code = report_addition(name, &addition, result);
    }
    access_close(&access);
    return code;
}

static int remove_main(int argc, char **argv)
{
    int64_t timeout_ns = option_timeout(argc, argv);
    const char *name = operand_name(argc, argv);
    operand_end(argc, argv);

    struct access access;
    int code = access_open(&access, 0, name, true);
    if (!code)
        code = cli_report(hlock_cell_remove(access.cell, access.owner, timeout_ns));
    access_close(&access);
    return code;
}

static const struct command get_action = {
    .name = "cell get",
    .usage = "cell get NAME\n",
    .help = "Prints the value and a newline, and never waits. Exits 1 if there is no such cell.\n",
    .example = "hlock cell get leader\n",
    .run = get_main,
};

static const struct command set_action = {
    .name = "cell set",
    .usage = "cell set [OPTION...] NAME [--] VALUE\n",
    .help = "Stores up to 256 bytes, making the cell if it is absent. Writers take turns.\n",
    .options = timeout_options,
    .example = "hlock cell set leader web-2\n",
    .run = set_main,
};

static const struct command add_action = {
    .name = "cell add",
    .usage = "cell add [OPTION...] NAME N\n",
    .help = "Adds N, which may be negative, and prints the sum. An absent cell counts as 0. If the value\n"
            "is not a whole number, or the sum is past 64 bits, exits 1 and changes nothing.\n",
    .options = timeout_options,
    .example = "build_number=$(hlock cell add builds 1)\n",
    .run = add_main,
};

static const struct command remove_action = {
    .name = "cell remove",
    .usage = "cell remove [OPTION...] NAME\n",
    .help = "Removes a cell. Exits 1 if there is none of that name.\n",
    .options = timeout_options,
    .example = "hlock cell remove leader\n",
    .run = remove_main,
};

static const struct command *const actions[] = {&get_action,    &set_action,       &add_action,
                                                &remove_action, &cell_list_action, NULL};

const struct command cell_command = {
    .name = "cell",
    .summary = "share a small value or a counter",
    .help = "Named values of up to 256 bytes. A reader never waits and never sees half a value, and no\n"
            "addition is lost. 'hlock cell ACTION --help' describes each.\n",
    .example = "hlock cell add builds 1\n"
               "hlock cell get builds\n",
    .run = operand_run_action,
    .actions = actions,
};
