#include "tools/commands/shell/line.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/cli/cli.h"
#include "tools/cli/parse.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

enum { WORDS_MAX = 5 }; /* one more than any verb takes */

struct scanner {
    const char *at, *end;
    char *out; /* never gets ahead of `at`, but for the last word's NUL */
    struct shell_line *line;
};

static const struct form {
    const char *name, *operands;
    enum shell_verb verb;
    bool has_mode, has_path, has_timeout;
} forms[] = {
    {"lock", " MODE PATH [TIMEOUT]", SHELL_LOCK, true, true, true},
    {"trylock", " MODE PATH", SHELL_TRYLOCK, true, true, false},
    {"convert", " MODE PATH [TIMEOUT]", SHELL_CONVERT, true, true, true},
    {"unlock", " PATH", SHELL_UNLOCK, false, true, false},
    {"unlock-all", "", SHELL_UNLOCK_ALL, false, false, false},
    {"repaired", " PATH", SHELL_REPAIRED, false, true, false},
    {"quit", "", SHELL_QUIT, false, false, false},
};

PRINTF_LIKE(2) static bool refuse(struct shell_line *line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line->error, sizeof line->error, format, arguments);
    va_end(arguments);
    return false;
}

static bool comes_next(const struct scanner *scanner, const char *text)
{
    size_t length = strlen(text);
    return (size_t)(scanner->end - scanner->at) >= length && memcmp(scanner->at, text, length) == 0;
}

static bool at_word_end(const struct scanner *scanner)
{
    return scanner->at == scanner->end || *scanner->at == ' ' || *scanner->at == '\t';
}

/* After a backslash in double quotes: the escapes that dump prints. Any other backslash is itself. */
static char scan_escape(struct scanner *scanner)
{
    static const char letters[] = "\"\\nrt";
    static const char meanings[] = "\"\\\n\r\t";
    const char *at = scanner->at;
    const char *letter = at < scanner->end ? strchr(letters, *at) : NULL;
    if (letter) {
        scanner->at++;
        return meanings[letter - letters];
    }
    if (scanner->end - at >= 3 && *at == 'x' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
        scanner->at += 3;
        return (char)strtol((char[]){at[1], at[2], '\0'}, NULL, 16);
    }
    return '\\';
}

static bool scan_quoted(struct scanner *scanner, char quote)
{
    while (scanner->at < scanner->end) {
        char byte = *scanner->at++;
        if (byte == quote)
            return true;
        if (byte == '\\' && quote == '"')
            byte = scan_escape(scanner);
        if (!byte)
            return refuse(scanner->line, "a word cannot hold a NUL byte");
        *scanner->out++ = byte;
    }
    return refuse(scanner->line, "the quote %c is not closed", quote);
}

/* A script whose lines end in CR alone arrives as one line, which must not pass for a comment or a path. */
static bool refuse_carriage_return(const struct scanner *scanner)
{
    return refuse(scanner->line, "the line has an unquoted carriage return: lines must end in LF or CRLF");
}

/* Text pasted from a document can look like the right path and name another, which would exclude nobody. */
static bool check_look_alike(const struct scanner *scanner, bool starts_word)
{
    if (*scanner->at == '\r')
        return refuse_carriage_return(scanner);
    if (comes_next(scanner, NO_BREAK_SPACE))
        return refuse(scanner->line, "the line has a no-break space: use a plain one, or quote it");
    if (starts_word && (comes_next(scanner, "\xe2\x80\x9c") || comes_next(scanner, "\xe2\x80\x98")))
        return refuse(scanner->line, "a word begins with a curly quote: use \" or ', or quote it");
    return true;
}

static bool scan_word(struct scanner *scanner)
{
    for (const char *start = scanner->at; !at_word_end(scanner);) {
        if (!check_look_alike(scanner, scanner->at == start))
            return false;
        char byte = *scanner->at++;
        if (byte == '"' || byte == '\'') {
            if (!scan_quoted(scanner, byte))
                return false;
        } else if (byte != '\\') {
            *scanner->out++ = byte;
        } else if (scanner->at < scanner->end) {
            *scanner->out++ = *scanner->at++;
        } else {
            return refuse(scanner->line, "the line ends in a backslash: a command cannot go on to the next line");
        }
    }
    *scanner->out++ = '\0';
    return true;
}

/* Leaves NULL after the last word. */
static bool scan_words(struct scanner *scanner, const char *words[WORDS_MAX])
{
    for (size_t count = 0; count < WORDS_MAX; count++) {
        while (scanner->at < scanner->end && at_word_end(scanner))
            scanner->at++;
        if (scanner->at == scanner->end || *scanner->at == '#')
            return !memchr(scanner->at, '\r', (size_t)(scanner->end - scanner->at)) ||
                   refuse_carriage_return(scanner);
        words[count] = scanner->out;
        if (!scan_word(scanner))
            return false;
    }
    return true;
}

static bool read_operands(const struct form *form, const char *const *word, struct shell_line *line)
{
    if (form->has_mode && !*word)
        return refuse(line, "missing MODE: expected %s%s", form->name, form->operands);
    if (form->has_mode && !parse_mode(*word++, &line->mode))
        return refuse(line, "bad mode '%.64s': expected %s", word[-1], MODES_ACCEPTED);
    if (form->has_path && !*word)
        return refuse(line, "missing PATH: expected %s%s", form->name, form->operands);
    if (form->has_path)
        line->path = *word++;
    if (form->has_timeout && *word && !parse_duration(*word++, &line->timeout_ns))
        return refuse(line, "bad timeout '%.64s': expected %s; a path with spaces needs quotes", word[-1],
                      DURATIONS_ACCEPTED);
    if (*word)
        return refuse(line, "unexpected word '%.64s': expected %s%s", *word, form->name, form->operands);
    return true;
}

static bool read_words(const char *const words[WORDS_MAX], struct shell_line *line)
{
    for (const struct form *form = forms; form < forms + COUNT_OF(forms); form++) {
        if (strcasecmp(form->name, words[0]) == 0) {
            line->verb = form->verb;
            line->timeout_ns = form->has_timeout ? HLOCK_FOREVER : HLOCK_NO_WAIT;
            return read_operands(form, words + 1, line);
        }
    }
    return refuse(line,
                  "unknown command '%.64s': expected lock, trylock, convert, unlock, unlock-all, repaired or quit",
                  words[0]);
}

bool shell_line_parse(const char *text, size_t size, struct shell_line *line)
{
    while (size && text[size - 1] == '\r')
        size--;
    if (size > SHELL_LINE_MAX)
        return refuse(line, "the line is too long: the limit is %d bytes", SHELL_LINE_MAX);
    if (memchr(text, '\0', size))
        return refuse(line, "the line has a NUL byte: if the input is UTF-16, convert it to UTF-8");

    struct scanner scanner = {.at = text, .end = text + size, .out = line->words, .line = line};
    while (comes_next(&scanner, BYTE_ORDER_MARK))
        scanner.at += strlen(BYTE_ORDER_MARK);
    const char *words[WORDS_MAX] = {0};
    line->verb = SHELL_NOTHING;
    line->path = NULL;
    return scan_words(&scanner, words) && (!words[0] || read_words(words, line));
}
