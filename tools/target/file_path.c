#include "tools/target/file_path.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/target/names/real_path.h"

char *file_path_resolve(const char *name)
{
    if (!name[0])
        cli_usage_error("the path is empty: with --file, expected the name of a file or folder");
    char *absolute = cli_allocate(PATH_MAX, 1);
    int error = real_path(name, absolute);
    if (error)
        cli_usage_error("cannot tell which file '%s' is: %s", name, strerror(error));
    if (!absolute[0])
        cli_usage_error("'%s' is the root folder, which has no lock: name the folders in it, with --also", name);
    return absolute;
}

void file_path_warn_if_foreign(const char *path, const char *segment)
{
    char default_segment[HLOCK_SEGMENT_NAME_MAX + 1];
    snprintf(default_segment, sizeof default_segment, "user-%lu", (unsigned long)geteuid());
    struct stat file;
    if (strcmp(segment, default_segment) == 0 && stat(path, &file) == 0 && file.st_uid != geteuid())
        cli_error("warning: '%s' belongs to another user (UID %lu), but a lock in %s excludes only your own "
                  "processes; choose a shared segment with -S",
                  path, (unsigned long)file.st_uid, segment);
}
