/* The sentence behind hlock_errmsg(). */
#ifndef HLOCK_ERROR_H
#define HLOCK_ERROR_H

#include <errno.h>
#include <stddef.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Quotes a user's text, cut short enough that the cause after it still fits. */
#define QUOTED "'%.300s'"
#define QUOTED_ROOM 301

#define SENTENCE_ROOM 4096

/* One line of valid UTF-8 with no control characters, whatever is added to it. */
struct sentence {
    size_t length;
    char text[SENTENCE_ROOM];
};

void sentence_clear(struct sentence *sentence);
void sentence_add(struct sentence *sentence, const char *format, ...) PRINTF_LIKE(2);

/* This thread's sentence, emptied. */
struct sentence *error_begin(void);

/* The same, as it stands. */
struct sentence *error_continue(void);

/* Sets it to what hlock_errmsg() gave on another thread. */
void error_restore(const char *text);

/*
 * For a failure so cheap that wording it would be most of its cost. The caller leaves the facts in the room that
 * this returns, and they are put into words only if somebody asks.
 */
#define DEFERRED_ROOM 1024
typedef void error_composer(struct sentence *sentence, const void *facts);
void *error_defer(error_composer *compose);

void error_set(const char *format, ...) PRINTF_LIKE(1) __attribute__((cold));

/* Sets the sentence, and evaluates to the error. */
#define fail(error, ...) (error_set(__VA_ARGS__), (error))

/* Says "cannot ACTION 'NAME': REASON" from errno. */
void error_set_system(int number, const char *action, const char *name);

static inline int fail_system(int number, const char *action, const char *name)
{
    error_set_system(number, action, name);
    return number > 0 ? -number : -1;
}

#define fail_no_memory() fail(-ENOMEM, "out of memory")
#define fail_null(what) fail(-EINVAL, "%s is NULL", what)

#endif
