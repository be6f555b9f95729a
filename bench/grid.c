#include "grid.h"

#include "system.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { COLUMNS_MAX = 16 };

void grid_add(struct grid *grid, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    grid->cells = reallocarray(grid->cells, grid->count + 1, sizeof *grid->cells);
    if (!grid->cells || vasprintf(&grid->cells[grid->count++], format, arguments) < 0)
        die("out of memory");
    va_end(arguments);
}

void grid_add_each(struct grid *grid, const char *texts)
{
    for (const char *end = texts; *end; texts = end + 1) {
        end = strchrnul(texts, '|');
        grid_add(grid, "%.*s", (int)(end - texts), texts);
    }
}

static int width_of(const char *utf8)
{
    int width = 0;
    for (; *utf8; utf8++)
        width += (*utf8 & 0xC0) != 0x80;
    return width;
}

static void print_row(FILE *out, const char *alignment, const int *widths, char *const *cells)
{
    for (size_t i = 0; alignment[i]; i++) {
        const int padding = widths[i] - width_of(cells[i]);
        const int before = alignment[i] == 'r' ? padding : 0;
        fprintf(out, "| %*s%s%*s ", before, "", cells[i], padding - before, "");
    }
    fputs("|\n", out);
}

static void print_rule(FILE *out, const char *alignment, const int *widths)
{
    for (size_t i = 0; alignment[i]; i++) {
        fputc('|', out);
        for (int dashes = 0; dashes <= widths[i]; dashes++)
            fputc('-', out);
        fputc(alignment[i] == 'r' ? ':' : '-', out);
    }
    fputs("|\n", out);
}

void grid_finish(struct grid *grid, FILE *out, const char *heading)
{
    const size_t columns = strlen(grid->alignment);
    int widths[COLUMNS_MAX] = {0};
    for (size_t i = 0; i < grid->count; i++)
        if (width_of(grid->cells[i]) > widths[i % columns])
            widths[i % columns] = width_of(grid->cells[i]);
    if (grid->count > columns) {
        fprintf(out, "\n%s\n\n", heading);
        print_row(out, grid->alignment, widths, grid->cells);
        print_rule(out, grid->alignment, widths);
        for (size_t i = columns; i < grid->count; i += columns)
            print_row(out, grid->alignment, widths, &grid->cells[i]);
    }
    for (size_t i = 0; i < grid->count; i++)
        free(grid->cells[i]);
    free(grid->cells);
}
