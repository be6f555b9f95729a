/*
 * A process's use of a segment on a server, and its owners.
 *
 * The owners share one connection, and take turns at it. A caller that has the turn does its own sending and
 * receiving. Whatever goes wrong is left to the heartbeat, a thread that has the next turn whenever it is summoned.
 * It also has the turn when several callers are waiting, and makes their calls together.
 */
#ifndef HLOCK_SESSION_H
#define HLOCK_SESSION_H

#include "lib/base/clock.h"
#include "lib/base/handles.h"
#include "lib/base/mode.h"
#include "lib/postgresql/connector.h"
#include "lib/postgresql/holdings.h"

#include <pthread.h>
#include <semaphore.h>

struct pg_owner {
    hlock_owner *handle; /* NULL once it is closed */
    struct pg_session *session;
    int64_t id;
    int32_t pid;
    char label[HLOCK_LABEL_MAX + 1];
    sem_t wakeup;
    atomic_bool lost;
    int64_t last_serial; /* its requests are numbered, so that the server knows one that is sent again */

    /* Changed under the session's mutex. */
    struct pg_owner *previous, *next;
    struct table locks, loans;
    int64_t in_progress, succeeded; /* serials, or 0 */
    bool has_had_grant;             /* of a lock or a loan */
    bool may_be_owed;               /* a wait that was reported as failed may have consumed signals */
    bool queued;
    bool was_left_waiting; /* by the last answer to its request in progress */
    bool abandoned; /* closed, and to leave marks. That, or being owed, keeps it in the list until a settlement */
    hlock_doubt_notifier *notify;
    void *notify_context;
    hlock_standing told;
};

enum turn_holder { TURN_FREE, TURN_CALLER, TURN_HEARTBEAT };

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): fields are grouped by what guards them
struct pg_session {
    hlock_segment handle;
    struct address address;
    int64_t segment_id, id;
    int64_t pid_space; /* the same for processes that see the same PIDs */
    char host[HLOCK_HOST_MAX + 1];
    pid_t pid;
    unsigned generation;

    _Atomic int64_t confirmed_at; /* on CLOCK_BOOTTIME: when the last request was sent whose answer confirmed it */
    _Atomic int64_t answered_at;  /* when a caller last had an answer */
    atomic_bool destroyed;
    atomic_bool closing;

    /* For whoever has the turn. */
    struct connection *connection; /* NULL once the segment is known to have gone from the server */
    bool broken;

    pthread_mutex_t mutex;
    enum turn_holder turn_holder;
    struct turn_waiter *turn_queue;
    bool can_batch;
    bool summoned;
    bool unsettled; /* the server may have more than the owners believe */
    uint64_t settlements;
    struct pg_owner *owners;
    size_t queued_owners;
    char *trouble; /* why there is no connection, while there is none */

    pthread_t heartbeat;
    int doorbell;           /* an eventfd that wakes it */
    bool connecting;        /* it is in a call that cannot be cut short */
    bool left_to_heartbeat; /* so it is to free the session */

    pthread_t notifier; /* tells of doubt and loss, once somebody has asked for that */
    bool has_notifier;
    pthread_cond_t news;
    const struct pg_owner *being_told;
};

/* An owner may outlast its handle, so the two are apart. */
struct pg_owner_handle {
    hlock_owner handle;
    struct pg_owner *owner;
};

static inline struct pg_owner *pg_owner_of(const hlock_owner *handle)
{
    return ((const struct pg_owner_handle *)handle)->owner;
}

static inline struct pg_session *session_of(hlock_segment *handle)
{
    return (struct pg_session *)handle;
}

/* It takes charge of the address. */
int session_new(struct address *address, struct pg_session **made);
void session_free(struct pg_session *session);

/* Whether it came through a fork. */
bool session_is_inherited(const struct pg_session *session);

/* These two arguments let the server count a grace by this machine's steady clock. */
void session_add_witness(struct query *query);

/* The arguments that attach it to a backend, which is to hold that key. */
void session_add_identity(const struct pg_session *session, int64_t key, struct query *query);

/* Positive, and unlikely to be anyone else's. */
int64_t session_random_id(void);

void session_lock(struct pg_session *session);
void session_unlock(struct pg_session *session);

/* What is left of the grace; it may be negative. */
int64_t session_safe_for(const struct pg_session *session);

/* How long a connection may be silent before a new one is tried. */
int64_t session_silence_limit(const struct pg_session *session);

/* ---- Under the mutex ---- */

void session_add_owner(struct pg_session *session, struct pg_owner *owner);
void session_remove_owner(struct pg_session *session, struct pg_owner *owner);
void session_wake_all(struct pg_session *session);
void session_lose_owner(struct pg_owner *owner);

/* Whether any owner has a lock or a loan, or may be about to report one. */
bool session_holds_anything(const struct pg_session *session);

/* For whoever has the turn: acts on a reply to what was sent at that time, if there is one, and on notifications.
 */
void session_heed(struct pg_session *session, const struct reply *reply, int64_t sent_at);

/* Gives the heartbeat thread the next turn. */
void session_summon(struct pg_session *session);
void session_unsettle(struct pg_session *session);

struct turn_waiter {
    struct turn_waiter *next;
    sem_t wakeup;
    bool has_turn;

    /* For the heartbeat, if it makes the call in a batch. */
    struct exchange *exchange;
    int64_t silence_limit;
    struct turn_waiter **place_in_batch; /* it has left the queue, and its call has been sent */
    bool is_answered;
    int error;
    struct sentence *reason; /* for the error */
};

/* The waiter has the turn at once, or is posted when it has that or its answer. */
void session_ask_for_turn(struct pg_session *session, struct turn_waiter *waiter);
void session_stop_asking(struct pg_session *session, const struct turn_waiter *waiter);
void session_pass_turn(struct pg_session *session);

#endif
