/* The phrases and refusals that are the same on every back end. */
#ifndef HLOCK_WORDING_H
#define HLOCK_WORDING_H

#include "hlock.h"
#include "lib/base/error.h"

/* "pid 41 on web2 (backup) [gone; its command is pid 43]". The host may be NULL. */
void wording_owner(struct sentence *sentence, int32_t pid, const char *host, const char *label,
                   const hlock_job *job);

/* How much of a label is kept. It is cut between characters, not inside one. */
size_t wording_label_length(const char *label);

enum amount_kind { AMOUNT_RIGHTS, AMOUNT_PERMITS, AMOUNT_TURN };

/* "timed out waiting for W on 'db'". `amount` is a mode or a number of permits; outcome 0 is a wait in progress. */
void wording_request(struct sentence *sentence, int outcome, enum amount_kind kind, uint32_t amount,
                     const char *subject);

/* Each of these sets the sentence, and returns the error. */
int fail_bad_mode(hlock_mode mode);
int fail_bad_timeout(int64_t timeout_ns);
int fail_destroyed(const char *segment);
int fail_inherited_handle(void);
int fail_not_a_token(const char *token);
int fail_no_parent(const char *segment, const char *token);
int fail_family_too_deep(void);
int fail_not_locked(const char *path, bool has_intent);
int fail_repair_unlocked(const char *path);
int fail_mark_unlocked(const char *path);
int fail_no_such(const char *segment, const char *noun, const char *name);
int fail_no_permits(const char *name);
int fail_semaphore_exists(const char *name);
int fail_semaphore_overflow(const char *name);
int fail_too_many_permits(const char *name, uint32_t asked, uint32_t exist);
int fail_beyond_any_semaphore(uint32_t asked);
int fail_release_unborrowed(const char *name, uint32_t permits, uint32_t borrowed);
int fail_number_unborrowed(const char *name, size_t count, uint32_t borrowed);
int fail_cell_too_big(const char *name, size_t size);

#endif
