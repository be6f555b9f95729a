/* The one name of a file, however it is spelled. The command and the Python package must agree on it. */
#ifndef TOOLS_REAL_PATH_H
#define TOOLS_REAL_PATH_H

#include <limits.h>

/* Writes the absolute name with no ".", ".." or symbolic link in it; "" for the root. Returns 0 or an errno. */
int real_path(const char *name, char absolute[PATH_MAX]);

#endif
