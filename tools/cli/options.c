#include "tools/cli/options.h"

#include <assert.h>
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/parse.h"

enum { LONG_OPTIONS_MAX = 48, SHORT_OPTIONS_MAX = 64, KNOWN_WORDS_SIZE = 1024 };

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

static void add_common_options(struct option all[LONG_OPTIONS_MAX], const struct option *longs)
{
    size_t count = 0;
    for (; longs && longs[count].name; count++) {
        assert(count + 3 < LONG_OPTIONS_MAX);
        all[count] = longs[count];
    }
    all[count++] = (struct option){"segment", required_argument, NULL, 'S'};
    all[count++] = (struct option){"help", no_argument, NULL, 'h'};
    all[count] = (struct option){0};
}

static void add_known_word(char known[KNOWN_WORDS_SIZE], const char *prefix, const char *word)
{
    size_t used = strlen(known);
    snprintf(known + used, KNOWN_WORDS_SIZE - used, "%s%s%s", used ? ", " : "", prefix, word);
}

static _Noreturn void refuse_long_option(const char *word, const struct option *longs)
{
    int length = (int)strcspn(word, "=");
    if (optopt)
        cli_usage_error("option '%.*s' takes no value", length, word);
    char known[KNOWN_WORDS_SIZE] = "";
    for (const struct option *option = longs; option->name; option++)
        add_known_word(known, "--", option->name);
    cli_usage_error("unknown option '%.*s': expected one of %s", length, word, known);
}

static _Noreturn void refuse_option(int problem, const char *word, const struct option *longs)
{
    bool is_long = word[1] == '-';
    if (problem == ':' && is_long)
        cli_usage_error("option '%s' needs a value", word);
    if (problem == ':')
        cli_usage_error("option '-%c' needs a value", optopt);
    if (is_long)
        refuse_long_option(word, longs);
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

static bool help_lists(const struct command *command, const char *word)
{
    char option[SHORT_OPTIONS_MAX];
    snprintf(option, sizeof option, " %.*s", word[1] == '-' ? (int)strcspn(word, "=") : 2, word);
    for (const char *found = command->help; (found = strstr(found, option)); found++) {
        if (strchr(", ", found[strlen(option)]))
            return true;
    }
    return false;
}

/* `words` begin with an unknown option. Returns if it is not that of a command which follows, or is missing. */
static void refuse_early_option(char *const *words, const struct command *const *commands, size_t count)
{
    for (char *const *word = words + 1; *word; word++) {
        for (size_t i = 0; i < count; i++) {
            const char *action = commands[i]->has_actions ? " ACTION" : "";
            if (strcmp(*word, last_word_of(commands[i])) == 0 && (*action || help_lists(commands[i], *words)))
                cli_usage_error("option '%s' goes after '%s%s', as in 'hlock %s%s %s ...'", *words, *word, action,
                                commands[i]->name, action, *words);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (help_lists(commands[i], *words))
            cli_usage_error("option '%s' needs a word such as '%s' before it: hlock %.*s", *words,
                            last_word_of(commands[i]), (int)strcspn(commands[i]->usage, "\n"), commands[i]->usage);
    }
}

int option_next(int argc, char **argv, const char *shorts, const struct option *longs)
{
    return option_next_before(argc, argv, shorts, longs, NULL, 0);
}

int option_next_before(int argc, char **argv, const char *shorts, const struct option *longs,
                       const struct command *const *commands, size_t count)
{
    bool stop_at_operand = shorts[0] == '+';
    char all_shorts[SHORT_OPTIONS_MAX];
    struct option all_longs[LONG_OPTIONS_MAX];
    snprintf(all_shorts, sizeof all_shorts, "+:S:h%s", shorts + stop_at_operand);
    add_common_options(all_longs, longs);

    while (find_option(argc, argv, stop_at_operand)) {
        char *const *words = &argv[optind];
        int option = getopt_long(argc, argv, all_shorts, all_longs, NULL);
        if (option == '?')
            refuse_early_option(words, commands, count);
        if (option == '?' || option == ':')
            refuse_option(option, *words, all_longs);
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

void option_none(int argc, char **argv)
{
    option_next(argc, argv, "", NULL);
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

int operand_run_action(int argc, char **argv, const struct command *const *actions, size_t count)
{
    option_next_before(argc, argv, "+", NULL, actions, count);
    const char *typed = operand_optional(argc, argv);
    char known[KNOWN_WORDS_SIZE] = "";
    for (size_t i = 0; i < count; i++) {
        const char *action = last_word_of(actions[i]);
        if (typed && strcmp(typed, action) == 0)
            return cli_run(actions[i], argc - optind + 1, argv + optind - 1);
        add_known_word(known, "", action);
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
    static const struct option options[] = {TIMEOUT_OPTIONS, {0}};
    int64_t timeout_ns = HLOCK_FOREVER;
    for (int option; (option = option_next(argc, argv, "nw:", options)) != -1;)
        timeout_ns = option_timeout_of(option);
    return timeout_ns;
}

bool option_json(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    bool given = false;
    while (option_next(argc, argv, "", options) != -1)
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
    else if (option == 'x' || option == 'e')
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
