/* The library's side of the comparison: a real process for each owner, doing as it is told. */
#ifndef ACTORS_H
#define ACTORS_H

#include "model.h"

void actors_start(void);
void actors_stop(void);
pid_t actor_pid(int index);

/* Forgets the replies so far and passes the command on. A cancel or a kill has happened on return. */
void actors_order(const struct command *command);

int actor_reply(int index); /* or NO_REPLY */

/* Sleeps until an actor replies or joins a queue, or for a millisecond. */
void actors_await_news(void);

#endif
