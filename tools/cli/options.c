#include "tools/cli/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/parse.h"

enum { KNOWN_WORDS_SIZE = 1024 };

const struct option_row timeout_options[] = {
    {'n', "-n, --nonblock", .help = "exit 1 rather than wait"},
    {'w', "-w, --wait, --timeout", "D", .help = "exit 1 after waiting for the duration D"},
    {0},
};

const struct option_row mode_options[] = {
    {'x', "-x, -e, --exclusive", .help = "W, to write (the default)"},
    {'s', "-s, --shared", .help = "R, to read"},
    {'U', "-U, --upgradable", .help = "U, to read and perhaps then write"},
    {'m', "-m, --mode", "MODE", .help = "IR, IW, R, U, RIW or W"},
    {0},
};

static const struct option_row *last_row;

/* Operands that options have followed so far. They are kept from argv[1] on, over words already read. */
static int operands_passed;

static bool is_operand(const char *word)
{
    return word[0] != '-' || word[1] == '\0' || isdigit((unsigned char)word[1]);
}

/* Moves optind to the next option. If there is none, leaves it at the first operand and returns false. */
static bool find_option(int argc, char **argv, bool stop_at_operand)
{
    while (!stop_at_operand && optind < argc && is_operand(argv[optind]))
        argv[++operands_passed] = argv[optind++];
    if (optind < argc && strcmp(argv[optind], "--") == 0)
        optind++;
    else if (optind < argc && !is_operand(argv[optind]))
        return true;
    optind -= operands_passed;
    memmove(&argv[optind], &argv[1], (size_t)operands_passed * sizeof *argv);
    operands_passed = 0;
    return false;
}

/* Returns as getopt_long() does, but always with a row's id rather than with one of its letters. */
static int read_option(int argc, char **argv, const struct option_names *names)
{
    char shorts[2 * OPTION_NAMES_MAX + 3] = "+:";
    struct option longs[OPTION_NAMES_MAX + 1] = {0};
    const struct option_row *long_rows[OPTION_NAMES_MAX];
    for (size_t i = 0, short_count = 2, long_count = 0; i < names->count; i++) {
        const char *text = names->items[i].text;
        const struct option_row *row = names->items[i].row;
        if (text[1] == '-') {
            long_rows[long_count] = row;
            longs[long_count++] =
                (struct option){text + 2, row->argument ? required_argument : no_argument, NULL, row->id};
        } else {
            shorts[short_count++] = text[1];
            if (row->argument)
                shorts[short_count++] = ':';
        }
    }
    int index = -1;
    const int option = getopt_long(argc, argv, shorts, longs, &index);
    if (option == '?' || option == ':')
        return option;
    last_row = index >= 0 ? long_rows[index] : option_table_find(names, (const char[]){'-', (char)option, '\0'});
    return last_row->id;
}

static void add_known_word(char known[KNOWN_WORDS_SIZE], const char *word)
{
    size_t used = strlen(known);
    snprintf(known + used, KNOWN_WORDS_SIZE - used, "%s%s", used ? ", " : "", word);
}

static _Noreturn void refuse_long_option(const char *word, const struct option_names *names)
{
    int length = (int)strcspn(word, "=");
    if (optopt)
        cli_usage_error("option '%.*s' takes no value", length, word);
    char known[KNOWN_WORDS_SIZE] = "";
    for (size_t i = 0; i < names->count; i++) {
        if (names->items[i].text[1] == '-' && names->items[i].row->help)
            add_known_word(known, names->items[i].text);
    }
    cli_usage_error("unknown option '%.*s': expected one of %s", length, word, known);
}

static _Noreturn void refuse_option(int problem, const char *word, const struct option_names *names)
{
    bool is_long = word[1] == '-';
    if (problem == ':' && is_long)
        cli_usage_error("option '%s' needs a value", word);
    if (problem == ':')
        cli_usage_error("option '-%c' needs a value", optopt);
    if (is_long)
        refuse_long_option(word, names);
    if (word[2] == '\0')
        cli_usage_error("unknown option '%s'; if it is not meant as an option, put '--' before it", word);
    cli_usage_error("unknown option '-%c' in '%s'; if it is not meant as an option, put '--' before it", optopt,
                    word);
}

static const char *last_word_of(const struct command *command)
{
    const char *space = strrchr(command->name, ' ');
    return space ? space + 1 : command->name;
}

static bool has_option(const struct command *command, const char *word)
{
    char text[OPTION_NAME_SIZE];
    snprintf(text, sizeof text, "%.*s", word[1] == '-' ? (int)strcspn(word, "=") : 2, word);
    struct option_names names = {0};
    option_table_list(command->options, &names);
    return option_table_find(&names, text) != NULL;
}

/* `words` begin with an unknown option. Returns if it is not that of an action which follows, or is missing. */
static void refuse_early_option(char *const *words, const struct command *const *actions)
{
    for (char *const *word = words + 1; *word; word++) {
        for (const struct command *const *action = actions; *action; action++) {
            const char *more = (*action)->actions ? " ACTION" : "";
            if (strcmp(*word, last_word_of(*action)) == 0 && (*more || has_option(*action, *words)))
                cli_usage_error("option '%s' goes after '%s%s', as in 'hlock %s%s %s ...'", *words, *word, more,
                                (*action)->name, more, *words);
        }
    }
    for (const struct command *const *action = actions; *action; action++) {
        if (has_option(*action, *words))
            cli_usage_error("option '%s' needs a word such as '%s' before it: hlock %.*s", *words,
                            last_word_of(*action), (int)strcspn((*action)->usage, "\n"), (*action)->usage);
    }
}

int option_next(int argc, char **argv)
{
    return option_next_of(cli_command(), argc, argv);
}

int option_next_of(const struct command *command, int argc, char **argv)
{
    struct option_names names = {0};
    option_table_list(command->options, &names);
    option_table_list(common_options, &names);

    while (find_option(argc, argv, command->options_first || command->actions)) {
        char *const *words = &argv[optind];
        int option = read_option(argc, argv, &names);
        if (option == '?' && command->actions)
            refuse_early_option(words, command->actions);
        if (option == '?' || option == ':')
            refuse_option(option, *words, &names);
        if (option == 'h' && cli_command()) {
            cli_print_help(cli_command());
            exit(cli_finish(EXIT_OK));
        }
        if (option != 'S')
            return option;
        cli_set_segment_name(optarg);
    }
    return -1;
}

const char *option_name(void)
{
    static char name[OPTION_NAME_SIZE];
    const char *first = strstr(last_row->names, "--");
    first = first ? first : last_row->names;
    snprintf(name, sizeof name, "%.*s", (int)strcspn(first, ","), first);
    return name;
}

void option_none(int argc, char **argv)
{
    option_next(argc, argv);
}

const char *operand_required(int argc, char **argv, const char *what)
{
    if (optind >= argc)
        cli_usage_error("missing %s", what);
    return argv[optind++];
}

const char *operand_optional(int argc, char **argv)
{
    return optind < argc ? argv[optind++] : NULL;
}

void operand_end(int argc, char **argv)
{
    if (optind < argc)
        cli_usage_error("unexpected argument '%s'", argv[optind]);
}

const char *operand_segment(int argc, char **argv)
{
    const char *name = operand_optional(argc, argv);
    const char *from_option = cli_segment_name();
    operand_end(argc, argv);
    if (name && from_option && strcmp(name, from_option) != 0)
        cli_usage_error("two segments are named, '%s' and '%s': give only one", from_option, name);
    if (name)
        cli_set_segment_name(name);
    return cli_segment_name();
}

const char *operand_name(int argc, char **argv)
{
    const char *name = operand_required(argc, argv, "NAME");
    if (!*name || strlen(name) > HLOCK_NAME_MAX)
        cli_usage_error("NAME has %zu bytes: expected 1 to %d", strlen(name), HLOCK_NAME_MAX);
    return name;
}

int operand_run_action(int argc, char **argv)
{
    const struct command *const *actions = cli_command()->actions;
    option_none(argc, argv);
    const char *typed = operand_optional(argc, argv);
    char known[KNOWN_WORDS_SIZE] = "";
    for (size_t i = 0; actions[i]; i++) {
        const char *action = last_word_of(actions[i]);
        if (typed && strcmp(typed, action) == 0)
            return cli_run(actions[i], argc - optind + 1, argv + optind - 1);
        add_known_word(known, action);
    }
    if (typed)
        cli_usage_error("unknown action '%s': expected one of %s", typed, known);
    cli_usage_error("missing the action: expected one of %s", known);
}

int64_t option_timeout_of(int option)
{
    return option == 'n' ? HLOCK_NO_WAIT : option_duration("--wait", optarg);
}

int64_t option_timeout(int argc, char **argv)
{
    int64_t timeout_ns = HLOCK_FOREVER;
    for (int option; (option = option_next(argc, argv)) != -1;)
        timeout_ns = option_timeout_of(option);
    return timeout_ns;
}

bool option_json(int argc, char **argv)
{
    bool given = false;
    while (option_next(argc, argv) != -1)
        given = true;
    return given;
}

int64_t option_duration(const char *what, const char *text)
{
    int64_t ns;
    if (!parse_duration(text, &ns))
        cli_usage_error("bad duration '%s' for %s: expected %s", text, what, DURATIONS_ACCEPTED);
    return ns;
}

int64_t option_integer(const char *what, const char *text, int64_t least, int64_t most)
{
    int64_t value;
    if (!parse_integer(text, least, most, &value))
        cli_usage_error("bad number '%s' for %s: expected a whole number from %" PRId64 " to %" PRId64, text, what,
                        least, most);
    return value;
}

hlock_mode option_mode(const char *what, const char *text)
{
    hlock_mode mode;
    if (!parse_mode(text, &mode))
        cli_usage_error("bad mode '%s' for %s: expected %s", text, what, MODES_ACCEPTED);
    return mode;
}

bool option_set_mode(hlock_mode *mode, int option)
{
    if (option == 's')
        *mode = HLOCK_R;
    else if (option == 'x')
        *mode = HLOCK_W;
    else if (option == 'U')
        *mode = HLOCK_U;
    else if (option == 'm')
        *mode = option_mode("--mode", optarg);
    else
        return false;
    return true;
}

hlock_request option_also(char *text)
{
    char *colon = strchr(text, ':');
    if (!colon)
        cli_usage_error("bad value '%s' for --also: expected MODE:PATH, as in R:db/prices", text);
    /* The text is put back as it was, since ps(1) shows it. */
    *colon = '\0';
    hlock_mode mode = option_mode("--also", text);
    *colon = ':';
    return (hlock_request){.path = colon + 1, .mode = mode};
}

hlock_policy option_policy(const char *what, const char *text)
{
    hlock_policy policy;
    if (!parse_policy(text, &policy))
        cli_usage_error("bad policy '%s' for %s: expected %s", text, what, POLICIES_ACCEPTED);
    return policy;
}

void option_path(const char *text, char normal[HLOCK_PATH_MAX + 1])
{
    if (hlock_path_normalize(text, normal) < 0)
        cli_usage_error("%s", hlock_errmsg());
}
