#include "tools/report/marks.h"

#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/target/target.h"
#include "tools/text/text.h"

enum { NAMED_MAX = 3 };

/* The strings are the snapshot's. */
struct marks {
    bool whole_segment;
    size_t count;
    const char *named[NAMED_MAX]; /* the first of them, so one above the path comes before those below */
};

static struct marks find_marks(const hlock_snapshot *snapshot, const char *path, bool only_above)
{
    struct marks marks = {.whole_segment = snapshot->abandoned};
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        bool in_force =
            target_is_at_or_below(node->path, path) ? !only_above : target_is_at_or_below(path, node->path);
        if (!node->abandoned || !in_force)
            continue;
        if (marks.count < NAMED_MAX)
            marks.named[marks.count] = node->path;
        marks.count++;
    }
    return marks;
}

static void print_places(FILE *stream, const struct marks *marks)
{
    if (marks->whole_segment) {
        fputs("the whole segment", stream);
        return;
    }
    for (size_t i = 0; i < marks->count && i < NAMED_MAX; i++)
        fprintf(stream, "%s'%s'", i == 0 ? "" : i + 1 == marks->count ? " and " : ", ", marks->named[i]);
    if (marks->count > NAMED_MAX)
        fprintf(stream, " and %zu more", marks->count - NAMED_MAX);
}

static bool is_printable(const char *word)
{
    char escaped[TEXT_ESCAPED_SIZE(HLOCK_PATH_MAX)];
    return strcmp(text_escape(escaped, sizeof escaped, word), word) == 0;
}

/* So that a shell reads it back as it is. A message shows control characters as $'...' wants them. */
static void print_shell_word(FILE *stream, const char *word)
{
    static const char plain[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789%+,-./:@_";
    if (word[strspn(word, plain)] == '\0') {
        fputs(word, stream);
        return;
    }
    bool printable = is_printable(word);
    fputs(printable ? "'" : "$'", stream);
    for (; *word; word++) {
        if (printable && *word == '\'')
            fputs("'\\'", stream);
        else if (!printable && (*word == '\'' || *word == '\\'))
            fputc('\\', stream);
        fputc(*word, stream);
    }
    fputc('\'', stream);
}

/* The one command that clears them all, and no more than it must. */
static void print_remedy(FILE *stream, const struct marks *marks, const char *path)
{
    fputs("; once the data is sound, type: hlock ", stream);
    char *segment = cli_segment_name() ? strdup(cli_segment_name()) : NULL;
    if (segment) {
        hlock_hide_passwords(segment);
        fputs("-S ", stream);
        print_shell_word(stream, segment);
        fputc(' ', stream);
        free(segment);
    }
    if (marks->whole_segment) {
        fputs("repaired --all", stream);
        return;
    }
    const char *top = marks->count == 1 || target_is_at_or_below(path, marks->named[0]) ? marks->named[0] : path;
    fputs(top[0] == '-' ? "repaired -- " : "repaired ", stream);
    print_shell_word(stream, top);
}

static char *compose(const struct marks *marks, const char *path, bool only_above)
{
    char *sentence = NULL;
    size_t size;
    FILE *stream = open_memstream(&sentence, &size);
    if (!stream)
        return NULL;
    if (only_above)
        fprintf(stream, "a repair of '%s' leaves the mark above it, on ", path);
    else
        fputs("a writer died and left a mark on ", stream);
    print_places(stream, marks);
    if (!only_above)
        fputs(", which may be half-written", stream);
    print_remedy(stream, marks, path);
    fclose(stream);
    return sentence;
}

static char *describe(hlock_segment *segment, const char *path, bool only_above)
{
    char normal[HLOCK_PATH_MAX + 1];
    hlock_snapshot *snapshot;
    if (hlock_path_normalize(path, normal) < 0 || hlock_snapshot_take(segment, 0, &snapshot) < 0)
        return NULL;
    struct marks marks = find_marks(snapshot, normal, only_above);
    char *sentence = marks.whole_segment || marks.count ? compose(&marks, normal, only_above) : NULL;
    hlock_snapshot_free(snapshot);
    return sentence;
}

static void warn(char *sentence)
{
    if (sentence)
        cli_error("warning: %s", sentence);
    free(sentence);
}

char *marks_describe(hlock_segment *segment, const char *path)
{
    return describe(segment, path, false);
}

void marks_warn(hlock_segment *segment, const char *path)
{
    warn(describe(segment, path, false));
}

void marks_warn_above(hlock_segment *segment, const char *path)
{
    warn(describe(segment, path, true));
}
