/* The part of top that scrolls, as rows of text. */
#ifndef TOOLS_TOP_ROWS_H
#define TOOLS_TOP_ROWS_H

#include "tools/commands/top/sample.h"
#include "tools/report/format.h"
#include "tools/text/text.h"

enum { ROW_LEAD_WIDTH = 28, ROW_GAP = 2 };

/* Four columns. `name` and `label` are users' bytes, and point into the sample. */
struct row {
    enum style style;
    bool is_heading;
    bool is_path;   /* `name` is a lock's */
    bool continues; /* it has only a note, which belongs to the row above */
    char lead[64];
    const char *name;
    const char *label;
    char note[128];
};

struct rows {
    size_t count, room;
    int columns; /* of the screen that they are for */
    struct row *items;
};

/* Keeps the rows whose path or label contains `filter`, or whose PID it is. */
void rows_build(struct rows *rows, const struct sample *sample, const char *filter);

/* A row's name as it is shown, which for a --literal is its text. */
const char *row_name(const struct row *row, char buffer[HLOCK_COMPONENT_MAX + 1]);

/* A count or a rate in at most five characters: 0, 0.5, 950, 12.3k, 450M. */
struct formatted format_quantity(double quantity);

#endif
