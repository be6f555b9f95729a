/* Telling the server what the owners believe, and learning which of them it still has. See sql/settle.sql. */
#ifndef HLOCK_SETTLE_H
#define HLOCK_SETTLE_H

#include "lib/postgresql/session.h"

/* Both are called under the session's mutex, in one turn. The query has the segment as its first argument already.
 */
void settle_describe(const struct pg_session *session, struct query *query);
void settle_conclude(struct pg_session *session, const struct reply *reply);

#endif
