#include "tools/commands/top/screen.h"

#include "tools/cli/cli.h"

#define NCURSES_NOMACROS
#define NCURSES_WIDECHAR 1
#ifndef HLOCK_WITHOUT_NCURSES
#if __has_include(<ncursesw/curses.h>)
#include <ncursesw/curses.h>
#elif __has_include(<ncurses.h>)
#include <ncurses.h>
#endif
#endif

#ifndef NCURSES_VERSION_MAJOR

const struct screen *screen_load(void)
{
    cli_error(
        "this hlock was built without ncurses, which top needs: install its headers (libncurses-dev on Debian, "
        "ncurses-devel on Fedora), then 'make clean' and build again; 'hlock dump' shows the same, once");
    return NULL;
}

#else

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#define QUOTED(text) #text
#define LIBRARY_OF(major) "libncursesw.so." QUOTED(major)
#define LIBRARY LIBRARY_OF(NCURSES_VERSION_MAJOR)

/* clang-format off */
#define FOR_EACH_FUNCTION(FUNCTION) \
    FUNCTION(newterm) FUNCTION(endwin) FUNCTION(newwin) FUNCTION(cbreak) FUNCTION(noecho) FUNCTION(keypad) \
    FUNCTION(curs_set) FUNCTION(set_escdelay) FUNCTION(has_colors) FUNCTION(start_color) \
    FUNCTION(use_default_colors) FUNCTION(init_pair) FUNCTION(getmaxx) FUNCTION(getmaxy) FUNCTION(werase) \
    FUNCTION(wattr_set) FUNCTION(mvwaddwstr) FUNCTION(wrefresh) FUNCTION(wtimeout) FUNCTION(wgetch)
/* clang-format on */

#define DECLARE_POINTER(name) __typeof__(name) *(name);
static struct {
    FOR_EACH_FUNCTION(DECLARE_POINTER)
} curses;

enum { ESCAPE_DELAY_MS = 50, NO_COLOUR = -1 };

/* A style's colour pair has its number. */
static const struct {
    attr_t attributes;
    short colour;
} looks[] = {
    [STYLE_PLAIN] = {A_NORMAL, NO_COLOUR},   [STYLE_BOLD] = {A_BOLD, NO_COLOUR},
    [STYLE_DIM] = {A_DIM, NO_COLOUR},        [STYLE_RED] = {A_BOLD, COLOR_RED},
    [STYLE_GREEN] = {A_NORMAL, COLOR_GREEN}, [STYLE_YELLOW] = {A_NORMAL, COLOR_YELLOW},
    [STYLE_CYAN] = {A_NORMAL, COLOR_CYAN},
};

static WINDOW *window;
static bool coloured;

static void choose_colours(void)
{
    const char *no_colour = getenv("NO_COLOR");
    coloured = !(no_colour && *no_colour) && curses.has_colors() && curses.start_color() == OK &&
               curses.use_default_colors() == OK;
    for (size_t style = STYLE_PLAIN + 1; coloured && style < COUNT_OF(looks); style++)
        curses.init_pair((short)style, looks[style].colour, NO_COLOUR);
}

static bool screen_open(void)
{
    /* A window that fills the terminal is resized with it. */
    if (!curses.newterm(NULL, stdout, stdin) || !(window = curses.newwin(0, 0, 0, 0))) {
        const char *terminal = getenv("TERM");
        cli_error("ncurses does not know the terminal '%s': set TERM to one that it does, such as xterm",
                  terminal ? terminal : "");
        return false;
    }
    curses.cbreak();
    curses.noecho();
    curses.keypad(window, true);
    curses.curs_set(0);
    curses.set_escdelay(ESCAPE_DELAY_MS);
    choose_colours();
    return true;
}

static void screen_close(void)
{
    curses.endwin();
}

static struct extent begin_frame(void)
{
    curses.werase(window);
    return (struct extent){.lines = curses.getmaxy(window), .columns = curses.getmaxx(window)};
}

static void put(int line, int column, const wchar_t *text, enum style style, bool reversed)
{
    const attr_t attributes = looks[style].attributes | (reversed ? A_REVERSE : A_NORMAL);
    curses.wattr_set(window, attributes, (short)(coloured ? style : STYLE_PLAIN), NULL);
    curses.mvwaddwstr(window, line, column, text);
}

static void end_frame(void)
{
    curses.wrefresh(window);
}

static int read_key(int timeout_ms)
{
    static const struct {
        int code;
        enum press press;
    } keys[] = {
        {ERR, PRESS_NOTHING},         {KEY_UP, PRESS_UP},           {KEY_DOWN, PRESS_DOWN},
        {KEY_PPAGE, PRESS_PAGE_UP},   {KEY_NPAGE, PRESS_PAGE_DOWN}, {KEY_HOME, PRESS_HOME},
        {KEY_END, PRESS_END},         {KEY_ENTER, PRESS_ENTER},     {'\n', PRESS_ENTER},
        {KEY_BACKSPACE, PRESS_ERASE}, {'\b', PRESS_ERASE},          {'\177', PRESS_ERASE},
    };
    curses.wtimeout(window, timeout_ms);
    const int code = curses.wgetch(window);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i].code == code)
            return keys[i].press;
    }
    return code < KEY_CODE_YES ? code : PRESS_OTHER;
}

/* ISO C has no cast from dlsym()'s result to a function pointer. */
static bool resolve(void *library, const char *name, void *pointer)
{
    void *address = dlsym(library, name);
    memcpy(pointer, &address, sizeof address);
    return address != NULL;
}

const struct screen *screen_load(void)
{
    static const struct screen screen = {screen_open, screen_close, begin_frame, put, end_frame, read_key};
    void *library = dlopen(LIBRARY, RTLD_NOW);
#define AND_RESOLVE(name) &&resolve(library, #name, &curses.name)
    if (library FOR_EACH_FUNCTION(AND_RESOLVE))
        return &screen;
    cli_error("top needs " LIBRARY ": install libncursesw%d on Debian, or ncurses-libs on Fedora (%s)",
              NCURSES_VERSION_MAJOR, dlerror());
    return NULL;
}

#endif
