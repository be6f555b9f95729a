#include "tools/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* One character, or one escaped byte. */
struct piece {
    char text[sizeof "\\xff"];
    size_t consumed;
};

size_t text_decode(const char *bytes, size_t size, uint32_t *code_point)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint32_t lead = (unsigned char)bytes[0];
    if (lead < 0x80) {
        *code_point = lead;
        return 1;
    }
    size_t length = 2 + (size_t)(lead >= 0xe0) + (size_t)(lead >= 0xf0);
    if (lead < 0xc0 || lead > 0xf4 || length > size)
        return 0;
    uint32_t value = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        uint32_t byte = (unsigned char)bytes[i];
        if ((byte & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (byte & 0x3f);
    }
    if (value < least[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return length;
}

bool text_is_utf8(const char *bytes, size_t size)
{
    uint32_t code_point;
    for (size_t at = 0, length; at < size; at += length) {
        length = text_decode(bytes + at, size - at, &code_point);
        if (!length)
            return false;
    }
    return true;
}

bool text_is_control(uint32_t code_point)
{
    return code_point < 0x20 || (code_point >= 0x7f && code_point <= 0x9f) ||
           (code_point >= 0x2028 && code_point <= 0x202e) || (code_point >= 0x2066 && code_point <= 0x2069);
}

static struct piece next_piece(const char *bytes, size_t size)
{
    struct piece piece = {.consumed = 1};
    uint32_t code_point;
    size_t length = text_decode(bytes, size, &code_point);
    if (length && !text_is_control(code_point)) {
        memcpy(piece.text, bytes, length);
        piece.consumed = length;
    } else if (*bytes == '\n' || *bytes == '\r' || *bytes == '\t') {
        snprintf(piece.text, sizeof piece.text, "\\%c", *bytes == '\n' ? 'n' : *bytes == '\r' ? 'r' : 't');
    } else {
        snprintf(piece.text, sizeof piece.text, "\\x%02x", (unsigned char)*bytes);
    }
    return piece;
}

void text_print_bytes(FILE *stream, const char *bytes, size_t size)
{
    for (size_t at = 0; at < size;) {
        struct piece piece = next_piece(bytes + at, size - at);
        fputs(piece.text, stream);
        at += piece.consumed;
    }
}

void text_print(FILE *stream, const char *text)
{
    text_print_bytes(stream, text, strlen(text));
}

const char *text_escape(char *buffer, size_t room, const char *text)
{
    size_t size = strlen(text);
    size_t used = 0;
    for (size_t at = 0; at < size;) {
        struct piece piece = next_piece(text + at, size - at);
        size_t length = strlen(piece.text);
        if (used + length >= room)
            break;
        memcpy(buffer + used, piece.text, length);
        used += length;
        at += piece.consumed;
    }
    buffer[used] = '\0';
    return buffer;
}

bool text_is_terminal(FILE *stream)
{
    const char *terminal = getenv("TERM");
    return isatty(fileno(stream)) && !(terminal && strcmp(terminal, "dumb") == 0);
}

const char *text_style(enum style style)
{
    static const char *const sequences[] = {
        [STYLE_PLAIN] = "\033[0m",  [STYLE_BOLD] = "\033[1m",   [STYLE_DIM] = "\033[2m",
        [STYLE_RED] = "\033[1;31m", [STYLE_GREEN] = "\033[32m", [STYLE_YELLOW] = "\033[33m",
        [STYLE_CYAN] = "\033[36m",
    };
    static bool decided, coloured;
    if (!decided) {
        const char *no_colour = getenv("NO_COLOR");
        coloured = text_is_terminal(stdout) && !(no_colour && *no_colour);
        decided = true;
    }
    return coloured ? sequences[style] : "";
}
