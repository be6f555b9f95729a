/* A command's table of options. The parser and the help read it; the man page and the completion read the help. */
#ifndef TOOLS_OPTION_TABLE_H
#define TOOLS_OPTION_TABLE_H

#include <stdio.h>

/*
 * A table ends with {0}. The name of the argument says how it is completed: MODE, MODE:PATH, PATH, SEGMENT, FILE,
 * GROUP, or the choices themselves, as in "death|never".
 */
struct option_row {
    int id;                           /* what option_next() returns: its letter, or else a number from 256 */
    const char *names;                /* as in "-w, --wait, --timeout" */
    const char *argument;             /* or NULL, if it takes none */
    const char *help;                 /* or NULL, to accept it without showing it */
    const struct option_row *include; /* in place of all the above: another table, whose rows go here */
};

enum { OPTION_NAMES_MAX = 96, OPTION_NAME_SIZE = 32 };

/* Every name in some tables, in order. */
struct option_names {
    size_t count;
    struct option_name {
        char text[OPTION_NAME_SIZE]; /* with its dashes */
        const struct option_row *row;
    } items[OPTION_NAMES_MAX];
};

/* Appends the names in `table`, which may be NULL. */
void option_table_list(const struct option_row *table, struct option_names *names);

/* The row that has exactly this name, or NULL. */
const struct option_row *option_table_find(const struct option_names *names, const char *text);

void option_table_print(const struct option_row *table, FILE *stream);

#endif
