#include "tools/text/json.h"

#include <inttypes.h>
#include <string.h>

#include "tools/text/text.h"

void json_bytes(FILE *stream, const char *bytes, size_t size)
{
    putc('"', stream);
    for (size_t at = 0; at < size;) {
        uint32_t code_point;
        size_t length = text_decode(bytes + at, size - at, &code_point);
        if (!length)
            fputs("\\ufffd", stream);
        else if (code_point == '"' || code_point == '\\')
            fprintf(stream, "\\%c", bytes[at]);
        else if (text_is_control(code_point))
            fprintf(stream, "\\u%04" PRIx32, code_point);
        else
            fwrite(bytes + at, 1, length, stream);
        at += length ? length : 1;
    }
    putc('"', stream);
}

void json_string(FILE *stream, const char *text)
{
    json_bytes(stream, text, strlen(text));
}
