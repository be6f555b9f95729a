#include "lib/shm/admin/alone.h"

#include "lib/base/error.h"
#include "lib/base/sleep.h"
#include "lib/shm/segment/attach.h"

#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

/* Others who look at the segment, or would migrate it too, have it for only a moment. */
#define PATIENCE_WITH_THE_ATTACHED (2 * SECOND)

/* Fails if there are live owners; or with `in_any_case`, because somebody is attached. */
static int refuse_if_in_use(const struct segment *segment, const struct old_format *old, bool in_any_case)
{
    struct shm_signature signature;
    if (pread(segment->file.number, &signature, sizeof signature, 0) != (ssize_t)sizeof signature ||
        signature.format != old->number)
        return -EAGAIN;
    int32_t pids[MOST_USERS_NAMED];
    size_t count = old->list_users(old->tables, pids);
    if (!count && !in_any_case)
        return 0;
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "segment '%s' has format %" PRIu32 ", and hlock %s is still using it", segment->name,
                 old->number, old->release);
    for (size_t i = 0; i < count; i++)
        sentence_add(sentence, "%s pid %" PRId32, i ? "," : " in", pids[i]);
    sentence_add(sentence,
                 "; stop or restart every program that has it open, and it is migrated when it is next used");
    return -EPROTO;
}

/* With no lock, the old tables may be freed under us, so they are read only while we have one. */
int wait_until_alone(const struct segment *segment, const struct old_format *old)
{
    for (int64_t deadline = clock_now() + PATIENCE_WITH_THE_ATTACHED; !segment_take_alone(segment);) {
        int64_t now = clock_now();
        int error = flock(segment->file.number, LOCK_SH | LOCK_NB) == 0
                        ? refuse_if_in_use(segment, old, now >= deadline)
                        : -EAGAIN;
        if (error)
            return error;
        flock(segment->file.number, LOCK_UN);
        sleep_for(MILLISECOND + now % MILLISECOND);
    }
    return refuse_if_in_use(segment, old, false);
}
