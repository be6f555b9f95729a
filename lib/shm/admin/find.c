#include "lib/shm/admin/find.h"

#include "lib/base/error.h"
#include "lib/shm/admin/format2.h"
#include "lib/shm/admin/migrate.h"
#include "lib/shm/segment/folder.h"

static int use_file(struct segment *segment, const struct found_file *file, bool to_inspect)
{
    if (file->identity.signature.format == 1)
        return to_inspect ? copy_format1(segment, file) : migrate_format1(segment, file);
    int error = segment_attach(segment, file);
    return error || to_inspect || segment->format == SHM_FORMAT ? error : migrate_format2(segment, file);
}

static int find_once(const char *folder_path, const char *name, bool to_inspect, struct segment **found)
{
    struct segment *segment;
    int error = segment_new(folder_path, name, &segment);
    if (error)
        return error;
    struct found_file file;
    error = segment_open_file(segment, &file);
    if (!error)
        error = use_file(segment, &file, to_inspect);
    if (error)
        segment_release(segment);
    else
        *found = segment;
    return error;
}

int segment_find(const char *folder_path, const char *name, bool to_inspect, struct segment **segment)
{
    for (int attempt = 0; attempt < FOLDER_ATTEMPTS; attempt++) {
        int error = find_once(folder_path, name, to_inspect, segment);
        if (error != -EAGAIN)
            return error;
    }
    return fail(-EAGAIN, "segment '%s' keeps being replaced", name);
}
