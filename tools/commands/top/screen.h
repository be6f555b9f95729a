/* The terminal, through ncursesw. It is loaded only here: linking it would slow the start of every command. */
#ifndef TOOLS_TOP_SCREEN_H
#define TOOLS_TOP_SCREEN_H

#include <wchar.h>

#include "tools/text/text.h"

/* Besides these, a key is a byte. */
enum press {
    PRESS_NOTHING = -1,
    PRESS_UP = 256,
    PRESS_DOWN,
    PRESS_PAGE_UP,
    PRESS_PAGE_DOWN,
    PRESS_HOME,
    PRESS_END,
    PRESS_ENTER,
    PRESS_ERASE,
    PRESS_OTHER /* a change of size, too */
};

struct extent {
    int lines, columns;
};

struct screen {
    bool (*open)(void); /* says why, if it cannot */
    void (*close)(void);
    struct extent (*begin_frame)(void);
    void (*put)(int line, int column, const wchar_t *text, enum style style, bool reversed);
    void (*end_frame)(void);
    int (*read_key)(int timeout_ms);
};

/* NULL, having said what to install, if there is no ncursesw. */
const struct screen *screen_load(void);

#endif
