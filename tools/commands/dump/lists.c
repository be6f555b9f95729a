#include "tools/commands/dump/lists.h"

#include <inttypes.h>

#include "tools/cli/options.h"
#include "tools/commands/dump/view.h"
#include "tools/text/text.h"

enum { NAME_COLUMN_MAX = 40 }; /* a longer name pushes only its own line out of true */

struct name {
    char text[TEXT_ESCAPED_SIZE(HLOCK_NAME_MAX)];
    int characters;
};

static struct name escape_name(const char *bytes)
{
    struct name name = {.characters = 0};
    for (const char *byte = text_escape(name.text, sizeof name.text, bytes); *byte; byte++)
        name.characters += (*byte & 0xc0) != 0x80;
    return name;
}

static void widen_for(int *width, const char *bytes)
{
    const int characters = escape_name(bytes).characters;
    if (characters > *width && characters <= NAME_COLUMN_MAX)
        *width = characters;
}

static void print_name(const char *bytes, int width)
{
    const struct name name = escape_name(bytes);
    printf("%s%*s", name.text, width > name.characters ? width - name.characters : 0, "");
}

static void print_heading(int width, const char *other_columns)
{
    printf("%s%-*s  %s%s\n", text_style(STYLE_BOLD), width, "NAME", other_columns, text_style(STYLE_PLAIN));
}

static uint64_t permits_borrowed(const hlock_sem_info *semaphore)
{
    uint64_t permits = 0;
    for (size_t i = 0; i < semaphore->holders.count; i++)
        permits += semaphore->holders.items[i]->permits;
    return permits;
}

static void print_semaphores(const struct view *view)
{
    const hlock_sem_info *const *semaphores = view->snapshot->semaphores;
    int width = 0;
    widen_for(&width, "NAME");
    for (size_t i = 0; i < view->semaphore_count; i++)
        widen_for(&width, semaphores[i]->name);
    print_heading(width, "  SIZE    FREE  BORROWED  WAITERS");
    for (size_t i = 0; i < view->semaphore_count; i++) {
        print_name(semaphores[i]->name, width);
        printf("  %6" PRIu32 "  %6" PRIu32 "  %8" PRIu64 "  %7zu\n", semaphores[i]->size, semaphores[i]->value,
               permits_borrowed(semaphores[i]), semaphores[i]->waiters.count);
    }
}

static void print_cells(const struct view *view)
{
    const hlock_cell_info *const *cells = view->snapshot->cells;
    int width = 0;
    widen_for(&width, "NAME");
    for (size_t i = 0; i < view->cell_count; i++)
        widen_for(&width, cells[i]->name);
    print_heading(width, "VERSION  VALUE");
    for (size_t i = 0; i < view->cell_count; i++) {
        print_name(cells[i]->name, width);
        printf("  %7" PRIu64 "  ", cells[i]->value->version);
        text_print_bytes(stdout, (const char *)cells[i]->value->bytes, cells[i]->value->size);
        putchar('\n');
    }
}

static int list(int argc, char **argv, view_printer *as_text, view_printer *as_json)
{
    const bool wants_json = option_json(argc, argv);
    operand_end(argc, argv);
    return view_show(NULL, wants_json ? as_json : as_text);
}

static int sem_list_main(int argc, char **argv)
{
    return list(argc, argv, print_semaphores, view_print_semaphores_json);
}

static int cell_list_main(int argc, char **argv)
{
    return list(argc, argv, print_cells, view_print_cells_json);
}

static const struct option_row options[] = {
    {'j', "--json", .help = "print an array instead, of objects as in 'hlock dump --json'"},
    {0},
};

const struct command sem_list_action = {
    .name = "sem list",
    .usage = "sem list [OPTION...]\n",
    .help = "Prints a heading, then a line for each semaphore: its size, the permits that are free and\n"
            "borrowed, and how many wait.\n",
    .options = options,
    .example = "hlock sem list\n",
    .run = sem_list_main,
};

const struct command cell_list_action = {
    .name = "cell list",
    .usage = "cell list [OPTION...]\n",
    .help = "Prints a heading, then a line for each cell: its version and its value.\n",
    .options = options,
    .example = "hlock cell list --json | jq -r '.[].name'\n",
    .run = cell_list_main,
};
