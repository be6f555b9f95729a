/* The supervisor has a pair of sockets to the wrapper and one to the witness. Each end also shows the other's
 * death. */
#ifndef TOOLS_JOB_CHANNEL_H
#define TOOLS_JOB_CHANNEL_H

#include "tools/job/command.h"
#include "tools/job/descendants.h"
#include "tools/job/doubt.h"
#include "tools/job/outcome.h"
#include "tools/job/signals.h"

/* What the wrapper needs in order to go on in the supervisor's place. */
struct handover {
    pid_t command; /* 0 until it is about to be executed */
    int64_t started_at;
    bool is_tethered; /* the claim outlasts the supervisor */
    char token[HLOCK_TOKEN_MAX + 1];
    struct scope scope;
};

enum message_kind {
    MESSAGE_NONE,
    MESSAGE_HANG_UP, /* never sent: the other side has gone */

    /* To the supervisor. */
    MESSAGE_SIGNAL,       /* arrival */
    MESSAGE_EARLY_SIGNAL, /* arrival: it came to the wrapper before the command was there to get it */
    MESSAGE_FLUSHED,      /* the sender has told of every signal that it had when it was asked */
    MESSAGE_READY,        /* for the command's process: the wrapper knows of it. arrival: what cancels it, or 0 */

    /* To the wrapper, and the first to the witness too. */
    MESSAGE_FLUSH,
    MESSAGE_HANDOVER, /* handover, at the start and at each change. The first brings the claim's descriptors */
    MESSAGE_ENDED,    /* ending, text: an error or "". The claim has been given back */
    MESSAGE_STOPPED,  /* stop_signal, continuations */
    MESSAGE_CONTINUED,
    MESSAGE_EXPIRED,
    MESSAGE_UNSAFE,   /* verdict */
    MESSAGE_CUT_OFF,  /* ending: the job has gone, and the server cannot be told */
    MESSAGE_KILLING,  /* remaining: they cannot outlive a wrapper that is PID 1 */
    MESSAGE_LINGERING /* ending, remaining: the claim is kept for them */
};

struct message {
    enum message_kind kind;
    struct arrival arrival;
    struct handover handover;
    struct ending ending;
    int stop_signal;        /* that was sent to the command's parent, or 0 */
    uint32_t continuations; /* the wrapper's SIGCONTs that had been passed on by then */
    struct pid_list remaining;
    enum verdict verdict;
    char text[256];
};

enum { NEAR_END, SUPERVISORS_END };

bool channel_open(int ends[2]);

/* `descriptors` may be NULL. The second does not wait for room, of which a stopped process makes none. */
bool channel_send(int channel, struct message message, const struct descriptors *descriptors);
bool channel_offer(int channel, struct message message);

/* Never waits. Sets `descriptors`, which may be NULL, if any came. */
struct message channel_receive(int channel, struct descriptors *descriptors);

#endif
