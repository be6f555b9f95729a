/* The segments that this process has named, and its handles on them. */
#ifndef PYTHON_SEGMENT_H
#define PYTHON_SEGMENT_H

#include "cpython.h"
#include "hlock.h"

/* The number of forks between the first process and this one. What was opened at another count is the parent's. */
extern unsigned fork_count;

enum { IDLE_OWNERS_MAX = 16, LABEL_ROOM = 96 };

/* An owner, and a label that no other in this process has, by which it is found in a snapshot. */
struct owner {
    hlock_owner *handle;
    char label[LABEL_ROOM];
};

/* One opening of a segment. It is closed with its last user. */
struct attachment {
    hlock_segment *handle;
    size_t users;
    unsigned fork_count;
    bool remote;  /* any call may take a round trip, and so is made without the GIL */
    bool joined;  /* its owners are children of the enclosing `hlock run` */
    bool retired; /* the segment has a newer one */
    size_t idle_count;
    struct owner *idle[IDLE_OWNERS_MAX];
};

/* There is one for each name, and it is never freed. */
struct segment {
    PyObject base;
    PyObject *name; /* bytes. It may have a password in it, so it is never shown */
    bool remote, joined;
    struct attachment *attachment;
};

bool segment_add(PyObject *module);

/* `name` is a str, bytes, or None for the default. Nothing is opened yet. */
struct segment *segment_find(PyObject *name);

/* Opens it if need be. The caller becomes a user. */
struct attachment *segment_attach(struct segment *segment);
void attachment_release(struct attachment *attachment);

/* After a result that dooms an attachment's owners, has the next user open the segment afresh. Says if it did. */
bool segment_heed(struct segment *segment, struct attachment *attachment, int result);

/* An owner that holds nothing. With a parent's token it is always a new one. */
struct owner *owner_take(struct attachment *attachment, const char *parent, int64_t timeout_ns);

enum farewell { OWNER_REUSE, OWNER_CLOSE, OWNER_ABANDON };

/* Never takes a round trip on the caller's thread, which may be running an event loop. */
void owner_return(struct attachment *attachment, struct owner *owner, enum farewell farewell);

#endif
