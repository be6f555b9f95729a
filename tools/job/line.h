/* The line between the wrapper and the supervisor: a pair of sockets, by which each also learns of the other's end.
 */
#ifndef TOOLS_JOB_LINE_H
#define TOOLS_JOB_LINE_H

#include "tools/job/descendants.h"
#include "tools/job/doubt.h"

/* A signal that came to one of hlock's processes. */
struct arrival {
    int number;
    pid_t sender;
    bool from_kernel;
    bool from_terminal; /* so to the whole process group */
};

/* How the wrapper is to end. */
struct ending {
    int code;
    int signal; /* to die of, or 0 */
};

enum note_kind {
    NOTE_NONE,
    NOTE_HANG_UP, /* never sent: the other side has gone */

    /* From the wrapper. */
    NOTE_SIGNAL,  /* arrival */
    NOTE_FLUSHED, /* it has told of every signal that it had when it was asked */
    NOTE_CLOSED,

    /* From the supervisor. */
    NOTE_STARTING, /* text: the owner's token */
    NOTE_FLUSH,
    NOTE_CLOSE,   /* close your copies of the claim's descriptors */
    NOTE_STOPPED, /* stop_signal, continuations */
    NOTE_CONTINUED,
    NOTE_EXPIRED,
    NOTE_UNSAFE,    /* verdict */
    NOTE_CUT_OFF,   /* ending: the job has gone, and the server cannot be told */
    NOTE_KILLING,   /* remaining: they cannot outlive a wrapper that is PID 1 */
    NOTE_LINGERING, /* ending, remaining: the claim is kept for them */
    NOTE_ENDED      /* ending, text: an error or "". The claim has been given back */
};

struct note {
    enum note_kind kind;
    struct arrival arrival;
    struct ending ending;
    int stop_signal;        /* that was sent to the command's parent, or 0 */
    uint32_t continuations; /* the wrapper's SIGCONTs that had been passed on by then */
    struct roll remaining;
    enum verdict verdict;
    char text[256];
};

enum { LINE_WRAPPER, LINE_SUPERVISOR };

bool line_open(int ends[2]);

/* The second does not wait for room, of which a stopped wrapper makes none. */
bool line_send(int line, const struct note *note);
bool line_offer(int line, const struct note *note);

/* For a line that poll() has found ready. */
struct note line_receive(int line);

#endif
