/* Finding a session's server again, among the hosts that its URI lists. */
#ifndef HLOCK_HOSTS_H
#define HLOCK_HOSTS_H

#include "lib/postgresql/session.h"

enum { MOST_HOSTS = 16 };

struct hosts {
    size_t count;                    /* 0 unless there are several to try side by side */
    size_t current;                  /* the one that the session last used */
    char *names, *addresses, *ports; /* as libpq lists them, with commas; or NULL */
};

/* Two hosts may both have the session: a primary that was deposed, and a standby that was promoted. */
enum preference {
    PREFER_SAME_HOST,    /* its connection was cut, which says nothing against it */
    PREFER_ANOTHER_HOST, /* it has stopped answering, as one does that can commit nothing */
};

/* From the session's first connection, so that libpq's variables and service files count. */
void hosts_read(struct hosts *hosts, const struct connection *connection);
void hosts_free(struct hosts *hosts);

/*
 * Tries them all at once, and connects to a primary that has the session. One that lacks it is taken only when no
 * lock could be saved by waiting for another. The errors are those of setup_connect().
 */
int hosts_connect(struct hosts *hosts, struct pg_session *session, enum preference preference, int64_t patience,
                  struct connection **connection);

#endif
