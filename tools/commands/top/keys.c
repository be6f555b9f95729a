/* What each key does in top. */
#include <string.h>

#include "tools/commands/top/view.h"

enum { ESCAPE = '\033', CONTROL_U = '\025' };

static void filter_changed(struct view *view)
{
    view->first_row = 0;
    rows_build(&view->rows, &view->sample, view->filter);
}

static void erase_character(char *text)
{
    size_t length = strlen(text);
    while (length && (text[--length] & 0xc0) == 0x80)
        continue;
    text[length] = '\0';
}

static void edit_filter(struct view *view, int key)
{
    const size_t length = strlen(view->filter);
    view->is_editing = key != PRESS_ENTER && key != ESCAPE;
    if (key == ESCAPE || key == CONTROL_U) {
        view->filter[0] = '\0';
    } else if (key == PRESS_ERASE) {
        erase_character(view->filter);
    } else if (key >= ' ' && key <= UINT8_MAX && length < FILTER_MAX) {
        view->filter[length] = (char)key;
        view->filter[length + 1] = '\0';
    } else {
        return;
    }
    filter_changed(view);
}

static void scroll_up(struct view *view, size_t rows)
{
    view->first_row -= rows < view->first_row ? rows : view->first_row;
}

static void scroll(struct view *view, int key)
{
    if (key == PRESS_UP || key == 'k')
        scroll_up(view, 1);
    else if (key == PRESS_DOWN || key == 'j')
        view->first_row++;
    else if (key == PRESS_PAGE_UP || key == 'b')
        scroll_up(view, view->page);
    else if (key == PRESS_PAGE_DOWN || key == ' ')
        view->first_row += view->page;
    else if (key == PRESS_HOME || key == 'g')
        view->first_row = 0;
    else if (key == PRESS_END || key == 'G')
        view->first_row = view->rows.count;
}

bool view_press(struct view *view, int key)
{
    if (view->is_editing || key == ESCAPE)
        edit_filter(view, key);
    else if (key == '/')
        view->is_editing = true;
    else if (key == 'p')
        view->is_paused = !view->is_paused;
    else if (key == 'q')
        return false;
    else
        scroll(view, key);
    return true;
}
