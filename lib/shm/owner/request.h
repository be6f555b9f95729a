/* One call that may have to wait: for a lock, for permits, or for a turn to write a cell. */
#ifndef HLOCK_REQUEST_H
#define HLOCK_REQUEST_H

#include "lib/shm/arbiter/explain.h"
#include "lib/shm/owner/owner.h"

struct request {
    struct owner *owner;
    enum amount_kind kind;
    const char *subject; /* the path or name that the user gave */
    const char *node;    /* the path, at or above it, where the request stands now */
    hlock_mode mode;
    uint32_t permits;
    uint32_t fresh_starts;
    int64_t timeout_ns;
    int64_t deadline; /* 0 until it is needed */
    bool waited, notified;
    bool holds_more; /* than its owner's locks and the intents above this node */
    bool swept;      /* it has looked for dead owners to make room */
};

static inline bool request_is_try(const struct request *request)
{
    return request->timeout_ns == HLOCK_NO_WAIT;
}

int64_t request_deadline(struct request *request);

/* 0, or why it must stop waiting now. -ECANCELED uses the cancellation up. */
int request_interruption(struct request *request);

int request_take_latch(struct request *request, struct latch *latch);

/* After -ENOSPC, with no latch: whether there may be room now. */
bool request_make_room(struct request *request);

/* For a try that met these blockers: -EBUSY, or -EAGAIN if one was dead or all have gone. */
int request_conclude_try(struct request *request, struct blockers *blockers);

/* Starts a sentence on how it ended, or with 0 on what it is waiting for. */
void request_describe(const struct request *request, struct sentence *sentence, int outcome);

/* Goes on to say who is in its way. */
void request_explain(const struct request *request, struct sentence *sentence, const struct blockers *blockers);

int request_fail(const struct request *request, int error, const struct blockers *blockers);

/* -EBUSY, for a try-lock that has this one live holder in its way. */
int request_refuse_quickly(const struct request *request, uint32_t holder, rights_set held);

#endif
