#include "lib/postgresql/notifier.h"

#include "lib/base/thread.h"

/* The clock that it sleeps by stands still while the machine is suspended, and the grace does not. */
#define LONGEST_SLEEP (250 * MILLISECOND)

/* The time is read first: an owner is marked as lost before its session is confirmed again. */
static hlock_standing standing_of(const struct pg_owner *owner, int64_t until_doubt)
{
    if (owner->lost || owner->session->destroyed)
        return HLOCK_LOST;
    return until_doubt > 0 ? HLOCK_SURE : HLOCK_IN_DOUBT;
}

/* The owner stays in the list meanwhile, since closing it waits for this. */
static void tell(struct pg_owner *owner, hlock_standing standing)
{
    struct pg_session *session = owner->session;
    hlock_doubt_notifier *notify = owner->notify;
    void *context = owner->notify_context;
    owner->told = standing;
    session->being_told = owner;
    session_unlock(session);
    notify(context, standing);
    session_lock(session);
    session->being_told = NULL;
    pthread_cond_broadcast(&session->news);
}

static bool tell_all(struct pg_session *session, int64_t until_doubt)
{
    bool told = false;
    for (struct pg_owner *owner = session->owners; owner; owner = owner->next) {
        hlock_standing standing = standing_of(owner, until_doubt);
        if (owner->notify && owner->told != standing) {
            tell(owner, standing);
            told = true;
        }
    }
    return told;
}

static void *watch(void *argument)
{
    struct pg_session *session = argument;
    session_lock(session);
    while (session->has_notifier) {
        int64_t until_doubt = session_safe_for(session) - session->handle.grace_ns / 2;
        struct timespec end =
            timespec_of(clock_now() + earlier(until_doubt > 0 ? until_doubt : NEVER, LONGEST_SLEEP));
        if (!tell_all(session, until_doubt))
            pthread_cond_timedwait(&session->news, &session->mutex, &end);
    }
    session_unlock(session);
    return NULL;
}

int notifier_set(struct pg_owner *owner, hlock_doubt_notifier *notify, void *context)
{
    struct pg_session *session = owner->session;
    int cancellation = cancellation_off();
    session_lock(session);
    while (session->being_told == owner)
        pthread_cond_wait(&session->news, &session->mutex);
    int error = notify && !session->has_notifier ? thread_start(&session->notifier, watch, session) : 0;
    if (!error) {
        session->has_notifier |= notify != NULL;
        owner->notify = notify;
        owner->notify_context = context;
        owner->told = HLOCK_SURE;
        pthread_cond_broadcast(&session->news);
    }
    session_unlock(session);
    cancellation_restore(cancellation);
    return error ? fail_system(error, "start a thread for segment", session->address.shown) : 0;
}

void notifier_stop(struct pg_session *session)
{
    session_lock(session);
    bool had_notifier = session->has_notifier;
    session->has_notifier = false;
    pthread_cond_broadcast(&session->news);
    session_unlock(session);
    if (had_notifier)
        pthread_join(session->notifier, NULL);
}
