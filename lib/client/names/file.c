/* The one name of a file, however it is spelled. */
#include "lib/base/error.h"
#include "lib/base/name.h"
#include "lib/base/path.h"

#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LINKS_MAX = 40 }; /* as many as the kernel follows */

/* realpath() will not do: it refuses a file that does not exist yet, and a link to one. */
struct walk {
    char done[PATH_MAX]; /* resolved so far, with no final slash: "" is the root */
    char rest[PATH_MAX]; /* still to be walked */
    int links;
};

static void step_up(struct walk *walk)
{
    char *slash = strrchr(walk->done, '/');
    if (slash)
        *slash = '\0';
}

/* If the walk stands on a link, puts its target ahead of what is left. These steps return 0 or an errno. */
static int follow_link(struct walk *walk)
{
    char target[PATH_MAX];
    ssize_t length = readlink(walk->done, target, sizeof target);
    if (length < 0)
        return errno == EINVAL || errno == ENOENT ? 0 : errno;
    if (++walk->links > LINKS_MAX)
        return ELOOP;
    size_t room = sizeof target - (size_t)length;
    if ((size_t)snprintf(target + length, room, "%s", walk->rest) >= room)
        return ENAMETOOLONG;
    memcpy(walk->rest, target, sizeof target);
    if (target[0] == '/')
        walk->done[0] = '\0';
    else
        step_up(walk);
    return 0;
}

/* Moves the next component from `rest` to `done`, which leaves `rest` empty or beginning with a slash. */
static int step(struct walk *walk)
{
    char name[PATH_MAX];
    const char *start = walk->rest + strspn(walk->rest, "/");
    size_t length = strcspn(start, "/");
    memcpy(name, start, length);
    name[length] = '\0';
    memmove(walk->rest, start + length, strlen(start + length) + 1);

    if (length == 0 || strcmp(name, ".") == 0)
        return 0;
    if (strcmp(name, "..") == 0) {
        step_up(walk);
        return 0;
    }
    size_t used = strlen(walk->done);
    if (used + 1 + length >= sizeof walk->done)
        return ENAMETOOLONG;
    walk->done[used] = '/';
    memcpy(walk->done + used + 1, name, length + 1);
    return follow_link(walk);
}

static int resolve(struct walk *walk, const char *name)
{
    if (strlen(name) >= sizeof walk->rest)
        return ENAMETOOLONG;
    memcpy(walk->rest, name, strlen(name) + 1);
    if (name[0] != '/' && !getcwd(walk->done, sizeof walk->done))
        return errno;
    if (strcmp(walk->done, "/") == 0)
        walk->done[0] = '\0';
    int error = 0;
    while (!error && walk->rest[0])
        error = step(walk);
    return error;
}

int hlock_file_path(const char *name, char path[HLOCK_PATH_MAX + 1])
{
    static_assert(PATH_MAX <= PATH_ROOM, "every file's name fits");
    if (!name || !path)
        return fail_null(name ? "the place for the path" : "the name");
    if (!*name)
        return fail(-EINVAL, "the name is empty: expected that of a file or folder");
    struct walk walk = {0};
    int error = resolve(&walk, name);
    if (error)
        return fail(-error, "cannot tell which file " QUOTED " is: %s", name, strerror(error));
    if (!*walk.done)
        return fail(-EINVAL, QUOTED " is the root folder, which has no lock: name the folders in it", name);
    memcpy(path, walk.done + 1, strlen(walk.done));
    return 0;
}

const char *hlock_file_warning(const char *segment, const char *path)
{
    char name[1 + PATH_ROOM];
    struct stat file;
    if (!segment || !path || !segment_name_is_personal(segment))
        return NULL;
    snprintf(name, sizeof name, "/%s", path);
    if (stat(name, &file) != 0 || file.st_uid == geteuid())
        return NULL;
    error_set(QUOTED " belongs to another user (UID %lu), but a lock in %s excludes only your own processes", name,
              (unsigned long)file.st_uid, segment);
    return hlock_errmsg();
}
