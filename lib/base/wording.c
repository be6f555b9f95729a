#include "lib/base/wording.h"

#include <inttypes.h>
#include <string.h>

static void add_job(struct sentence *sentence, const hlock_job *job)
{
    if (!job->pid_has_gone && !job->command_pid && !job->remaining_count)
        return;
    const char *separator = " [";
    if (job->pid_has_gone) {
        sentence_add(sentence, "%sgone", separator);
        separator = "; ";
    }
    if (job->command_pid) {
        sentence_add(sentence, "%sits command is pid %" PRId32, separator, job->command_pid);
        separator = "; ";
    }
    for (uint32_t i = 0; i < job->remaining_count && i < HLOCK_REMAINING_MAX; i++)
        sentence_add(sentence, "%s%s %" PRId32, i ? "," : separator, i ? "" : "still running: pid",
                     job->remaining[i]);
    if (job->remaining_count > HLOCK_REMAINING_MAX)
        sentence_add(sentence, " and %" PRIu32 " more", job->remaining_count - HLOCK_REMAINING_MAX);
    sentence_add(sentence, "]");
}

void wording_owner(struct sentence *sentence, int32_t pid, const char *host, const char *label,
                   const hlock_job *job)
{
    sentence_add(sentence, "pid %" PRId32, pid);
    if (host)
        sentence_add(sentence, " on %s", host);
    if (*label)
        sentence_add(sentence, " (%.60s%s)", label, strlen(label) > 60 ? "..." : "");
    add_job(sentence, job);
}

size_t wording_label_length(const char *label)
{
    size_t length = strnlen(label, HLOCK_LABEL_MAX);
    while (length > HLOCK_LABEL_MAX - 3 && ((unsigned char)label[length] & 0xc0) == 0x80)
        length--;
    return length;
}

static const char *opening_words(int outcome)
{
    switch (outcome) {
    case 0:
        return "waiting for";
    case -EBUSY:
        return "would have to wait for";
    case -ETIMEDOUT:
        return "timed out waiting for";
    case -ECANCELED:
        return "cancelled while waiting for";
    default:
        return "it would be a deadlock to wait for";
    }
}

void wording_request(struct sentence *sentence, int outcome, enum amount_kind kind, uint32_t amount,
                     const char *subject)
{
    sentence_add(sentence, "%s ", opening_words(outcome));
    if (kind == AMOUNT_RIGHTS)
        sentence_add(sentence, "%s on", hlock_mode_name((hlock_mode)amount));
    else if (kind == AMOUNT_PERMITS)
        sentence_add(sentence, "%" PRIu32 " permit%s of semaphore", amount, amount == 1 ? "" : "s");
    else
        sentence_add(sentence, "a turn to write cell");
    sentence_add(sentence, " " QUOTED, subject);
}

int fail_bad_mode(hlock_mode mode)
{
    return fail(-EINVAL, "%d is no mode; use HLOCK_IR, HLOCK_IW, HLOCK_R, HLOCK_U, HLOCK_RIW or HLOCK_W",
                (int)mode);
}

int fail_bad_timeout(int64_t timeout_ns)
{
    return fail(-EINVAL, "timeout %" PRId64 " is negative; use nanoseconds, HLOCK_NO_WAIT or HLOCK_FOREVER",
                timeout_ns);
}

int fail_destroyed(const char *segment)
{
    return fail(-EIDRM, "segment '%s' has been destroyed", segment);
}

int fail_inherited_handle(void)
{
    return fail(-EBADF, "this handle was inherited through fork; the child must open the segment itself");
}

int fail_not_a_token(const char *token)
{
    return fail(-EINVAL, QUOTED " is not an owner's token", token);
}

int fail_no_parent(const char *segment, const char *token)
{
    return fail(-ESRCH, "the parent " QUOTED " is not an open owner of segment '%s'", token, segment);
}

int fail_family_too_deep(void)
{
    return fail(-EMLINK, "the family is too deep; an owner may have at most %d ancestors", HLOCK_ANCESTORS_MAX);
}

int fail_not_locked(const char *path, bool has_intent)
{
    return fail(-EPERM, "this owner has not locked " QUOTED "%s", path,
                has_intent ? ", and has only an intent there, for a path below it" : "");
}

int fail_repair_unlocked(const char *path)
{
    return fail(-EPERM, "to clear the marks at " QUOTED ", this owner must hold W on it or above it", path);
}

int fail_mark_unlocked(const char *path)
{
    return fail(-EPERM, "cannot mark " QUOTED " without W on that very path", path);
}

int fail_no_such(const char *segment, const char *noun, const char *name)
{
    return fail(-ENOENT, "there is no %s " QUOTED " in segment '%s'", noun, name, segment);
}

int fail_no_permits(const char *name)
{
    return fail(-EINVAL, "0 permits of semaphore " QUOTED " are none; give at least 1", name);
}

int fail_semaphore_exists(const char *name)
{
    return fail(-EEXIST, "semaphore " QUOTED " already exists", name);
}

int fail_semaphore_overflow(const char *name)
{
    return fail(-EOVERFLOW, "semaphore " QUOTED " would overflow; it can have at most %d permits", name,
                HLOCK_PERMITS_MAX);
}

int fail_too_many_permits(const char *name, uint32_t asked, uint32_t exist)
{
    return fail(-ERANGE, "cannot borrow %" PRIu32 " from semaphore " QUOTED ", which has only %" PRIu32 " in all",
                asked, name, exist);
}

int fail_beyond_any_semaphore(uint32_t asked)
{
    return fail(-ERANGE, "no semaphore has %" PRIu32 " permits; the limit is %d", asked, HLOCK_PERMITS_MAX);
}

int fail_release_unborrowed(const char *name, uint32_t permits, uint32_t borrowed)
{
    return fail(-EPERM, "cannot give %" PRIu32 " back to semaphore " QUOTED ": this owner has borrowed %" PRIu32,
                permits, name, borrowed);
}

int fail_number_unborrowed(const char *name, size_t count, uint32_t borrowed)
{
    return fail(-EPERM, "cannot number %zu permits of semaphore " QUOTED ": this owner has borrowed %" PRIu32,
                count, name, borrowed);
}

int fail_cell_too_big(const char *name, size_t size)
{
    return fail(-EMSGSIZE, "a value of %zu bytes is too big for cell " QUOTED "; the limit is %d", size, name,
                HLOCK_CELL_MAX);
}
