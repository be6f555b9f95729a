#include "tools/cli/option_table.h"

#include <assert.h>
#include <string.h>

enum { HELP_COLUMN = 30, HELP_WIDTH = 70 };

void option_table_list(const struct option_row *table, struct option_names *names)
{
    for (const struct option_row *row = table; row && (row->names || row->include); row++) {
        option_table_list(row->include, names);
        for (const char *text = row->names; text && *text; text += strspn(text, ", ")) {
            const int length = (int)strcspn(text, ",");
            assert(names->count < OPTION_NAMES_MAX && length < OPTION_NAME_SIZE);
            struct option_name *name = &names->items[names->count++];
            snprintf(name->text, sizeof name->text, "%.*s", length, text);
            name->row = row;
            text += length;
        }
    }
}

const struct option_row *option_table_find(const struct option_names *names, const char *text)
{
    for (size_t i = 0; i < names->count; i++) {
        if (strcmp(names->items[i].text, text) == 0)
            return names->items[i].row;
    }
    return NULL;
}

static void print_row(const struct option_row *row, FILE *stream)
{
    int column = fprintf(stream, "%s%s%s%s", row->names[1] == '-' ? "      " : "  ", row->names,
                         row->argument ? " " : "", row->argument ? row->argument : "");
    if (column + 2 > HELP_COLUMN) {
        fputc('\n', stream);
        column = 0;
    }
    for (const char *text = row->help; *text; column = 0) {
        const char *space = strlen(text) > HELP_WIDTH ? memrchr(text, ' ', HELP_WIDTH + 1) : NULL;
        const int length = (int)(space ? (size_t)(space - text) : strlen(text));
        fprintf(stream, "%*s%.*s\n", HELP_COLUMN - column, "", length, text);
        text += length + (space != NULL);
    }
}

void option_table_print(const struct option_row *table, FILE *stream)
{
    struct option_names names = {0};
    option_table_list(table, &names);
    for (size_t i = 0; i < names.count; i++) {
        const struct option_row *row = names.items[i].row;
        if (row->help && (i == 0 || row != names.items[i - 1].row))
            print_row(row, stream);
    }
}
