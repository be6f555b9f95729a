/* Opening and closing connections. A forked child keeps none of them open. */
#ifndef HLOCK_CONNECTOR_H
#define HLOCK_CONNECTOR_H

#include "lib/postgresql/connection.h"

/*
 * Blocks for up to `patience` for each host, and while a name is looked up. -ENOTCONN, -EACCES (the server refuses
 * the role), -EUSERS (it is out of connections), -EPROTO (it seeks a primary, and found only standbys).
 */
int connection_open(const struct address *address, int64_t patience, bool seeks_primary,
                    struct connection **connection);

/* NULL is allowed. A backend that waits for a standby does not notice a close, so the second cancels its call. */
void connection_close(struct connection *connection);
void connection_cancel_and_close(struct connection *connection);

/* How many forks lie between the program's start and this process. */
unsigned connection_generation(void);

#endif
