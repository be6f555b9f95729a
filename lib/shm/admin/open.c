#include "lib/shm/admin/open.h"

#include "lib/base/error.h"
#include "lib/shm/admin/create.h"
#include "lib/shm/admin/destroy.h"
#include "lib/shm/admin/find.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/folder.h"

/* -ENOENT if the name is free for a new segment. */
static int find_existing(const char *name, const hlock_options *options, struct segment **segment)
{
    uint32_t flags = options->flags;
    if (flags & HLOCK_FORCE) {
        int error = segment_destroy(options->folder, name, true);
        return error && error != -EIDRM ? error : -ENOENT;
    }
    int error = segment_find(options->folder, name, flags & (HLOCK_INSPECT | HLOCK_EXCLUSIVE), segment);
    if (error || !(flags & HLOCK_EXCLUSIVE))
        return error;
    segment_release(*segment);
    *segment = NULL;
    return segment_fail_exists(name);
}

int segment_open(const char *name, const hlock_options *options, struct segment **segment)
{
    int error = 0;
    for (int attempt = 0; attempt < FOLDER_ATTEMPTS; attempt++) {
        error = find_existing(name, options, segment);
        if (error != -ENOENT || !(options->flags & HLOCK_CREATE))
            return error;
        error = segment_create(name, options);
        if (!error)
            error = segment_find(options->folder, name, false, segment);
        if (error != -EEXIST && error != -ENOENT)
            return error;
    }
    return error;
}
