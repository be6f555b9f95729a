/* A line of `hlock shell` is refused with a reason, or else means the same when written out in full. */
#include "fuzz.h"
#include "tools/commands/shell/line.h"

#include <stdio.h>

static void check_round_trip(const struct shell_line *line)
{
    static char text[SHELL_LINE_MAX];
    static struct shell_line again;
    if (strlen(line->path) > HLOCK_PATH_MAX)
        return;
    char *end = text + sprintf(text, "lock %s \"", hlock_mode_name(line->mode));
    for (const char *byte = line->path; *byte; byte++)
        end += sprintf(end, "\\x%02x", (unsigned char)*byte);
    *end++ = '"';
    bool parsed = shell_line_parse(text, (size_t)(end - text), &again);
    assert(parsed && again.verb == SHELL_LOCK && again.mode == line->mode && strcmp(again.path, line->path) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct shell_line line;
    line.error[0] = '\0';
    if (!shell_line_parse((const char *)data, size, &line)) {
        assert(line.error[0] && strlen(line.error) < sizeof line.error);
    } else if (line.verb == SHELL_LOCK || line.verb == SHELL_TRYLOCK || line.verb == SHELL_CONVERT) {
        assert(hlock_mode_name(line.mode) && line.timeout_ns >= HLOCK_FOREVER);
        check_round_trip(&line);
    } else if (line.verb == SHELL_UNLOCK || line.verb == SHELL_REPAIRED) {
        assert(strlen(line.path) < size);
    }
    return 0;
}
