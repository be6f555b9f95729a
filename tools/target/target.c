#include "tools/target/target.h"

#include <string.h>

#include "tools/cli/options.h"

const struct option_row target_options[] = {
    {TARGET_OPTION_FILE, "--file", .help = "PATH is a real file or folder, however spelled, and need not exist"},
    {TARGET_OPTION_LITERAL, "--literal", .help = "PATH is any text, taken as one name with no hierarchy"},
    {0},
};

bool target_set_option(enum target_kind *kind, int option)
{
    if (option != TARGET_OPTION_FILE && option != TARGET_OPTION_FLOCK && option != TARGET_OPTION_LITERAL)
        return false;
    if (*kind != TARGET_PATH && (*kind == TARGET_LITERAL) != (option == TARGET_OPTION_LITERAL))
        cli_usage_error("--literal cannot go with --file or --flock: PATH is either plain text or a file's name");
    if (option == TARGET_OPTION_LITERAL)
        *kind = TARGET_LITERAL;
    else if (option == TARGET_OPTION_FLOCK)
        *kind = TARGET_FLOCK;
    else if (*kind != TARGET_FLOCK)
        *kind = TARGET_FILE;
    return true;
}

char *target_resolve(enum target_kind kind, const char *text)
{
    char *path = cli_allocate(HLOCK_PATH_MAX + 1, 1);
    if (kind == TARGET_PATH) {
        option_path(text, path);
    } else if (kind == TARGET_LITERAL) {
        if (!*text)
            cli_usage_error("the path is empty: with --literal, expected some text");
        hlock_literal_path(text, path);
    } else {
        if (!*text)
            cli_usage_error("the path is empty: with --file, expected the name of a file or folder");
        if (hlock_file_path(text, path) < 0)
            cli_usage_error("%s", hlock_errmsg());
    }
    return path;
}

bool target_is_at_or_below(const char *path, const char *top)
{
    size_t length = strlen(top);
    return strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/');
}
