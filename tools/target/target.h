/* What a PATH operand names, as --file, --flock and --literal say, and the lock path that stands for it. */
#ifndef TOOLS_TARGET_H
#define TOOLS_TARGET_H

#include "hlock.h"
#include "tools/cli/option_table.h"

enum target_kind { TARGET_PATH, TARGET_FILE, TARGET_FLOCK, TARGET_LITERAL };

/* Far above the numbers that commands give to options of their own. */
enum { TARGET_OPTION_FILE = 1024, TARGET_OPTION_FLOCK, TARGET_OPTION_LITERAL };

/* --file and --literal. */
extern const struct option_row target_options[];

/* Applies what option_next() returned, or returns false if it is none of the three. Exits 64 if they clash. */
bool target_set_option(enum target_kind *kind, int option);

/* The normalised lock path, for free(). For a file it is the absolute name without its first '/'. Exits 64. */
char *target_resolve(enum target_kind kind, const char *text);

/* For normalised paths. */
bool target_is_at_or_below(const char *path, const char *top);

#endif
