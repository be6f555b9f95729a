/* A relay to a server's Unix socket, on a thread of this process, that can be made to fail at a chosen call. */
#ifndef TESTS_SUPPORT_CABLE_H
#define TESTS_SUPPORT_CABLE_H

#include <stdbool.h>

enum cable_state {
    CABLE_SOUND,
    CABLE_LOSES_ANSWER, /* the connection ends in place of the next answer, and then it is sound again */
    CABLE_DEAF,         /* requests get through, and answers wait */
    CABLE_CUT           /* every connection ends at once */
};

/* Returns the folder of its own socket. */
const char *cable_lay(const char *server_folder);
void cable_remove(void);

void cable_set(enum cable_state state);

/* The same, once a client has sent this text. */
void cable_set_after(const char *text, enum cable_state state);
bool cable_is_armed(void);

/* How often, since the last call, a client has sent something that began a connection or followed an answer. */
int cable_take_round_trips(void);

#endif
