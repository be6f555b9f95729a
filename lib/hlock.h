/*
 * hlock: crash-safe hierarchical locks, semaphores and cells for the processes of one Linux machine, or of several
 * that share a PostgreSQL server.
 *
 * Before you start:
 *  - Locks are advisory, and exclude only users of the same segment.
 *  - Whoever can write to a segment is trusted, and nothing in shared memory outlives a reboot.
 *  - A segment handle may be shared by threads. An owner, with its keys, is for one thread at a time.
 *  - After fork(), calls on inherited handles give -EBADF in the child. Closing them is harmless.
 *  - Failures are negative errno values, and hlock_errmsg() says more. A call that fails changes nothing.
 *  - Timeouts are relative nanoseconds on the monotonic clock. Signals do not end a wait.
 *  - No call prints, exits, forks, installs a signal handler or is a cancellation point. Only those whose names end
 *    in _start, a wait for a flock(2) and HLOCK_BACKGROUND may start a thread, and a segment on PostgreSQL has up
 *    to two.
 *  - On PostgreSQL, any call may take a round trip, and give -ENOTCONN (no answer) or -ENOLINK (the owner has lost
 *    its locks, for good).
 *
 * Structs that the library allocates are reached through pointers, and may gain fields at the end. Structs
 * of options begin with their size, and zero means "the default" in every other field. The others, which
 * the caller allocates, will never change.
 */
#ifndef HLOCK_H
#define HLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HLOCK_VERSION "1.2.0"

/* Results that mean "the lock is held". */
#define HLOCK_OK 0
#define HLOCK_ABANDONED 1 /* a writer died on, above or below this path: the data may be half-written */

#define HLOCK_NO_WAIT 0
#define HLOCK_FOREVER (-1)

/* Limits. Lengths are in bytes, without the final NUL. */
#define HLOCK_SEGMENT_NAME_MAX 63 /* of a URI, the part after '#' */
#define HLOCK_HOST_MAX 64
#define HLOCK_PATH_MAX 4095
#define HLOCK_COMPONENT_MAX 255
#define HLOCK_DEPTH_MAX 64
#define HLOCK_LABEL_MAX 127 /* a longer label is cut short */
#define HLOCK_NAME_MAX 255  /* of a semaphore or a cell: any bytes but NUL */
#define HLOCK_CELL_MAX 256
#define HLOCK_TOKEN_MAX 63
#define HLOCK_ANCESTORS_MAX 32
#define HLOCK_PERMITS_MAX 2147483647
#define HLOCK_OWNERS_MAX 60000
#define HLOCK_TABLE_MAX 16777216 /* entries in any other table */

typedef struct hlock_segment hlock_segment;
typedef struct hlock_owner hlock_owner;
typedef struct hlock_key hlock_key;
typedef struct hlock_cell hlock_cell;
typedef struct hlock_trace hlock_trace;
typedef struct hlock_poller hlock_poller;
typedef struct hlock_client hlock_client;
typedef struct hlock_holder hlock_holder;

typedef enum hlock_mode {
    HLOCK_IR = 1, /* intent to read;              shares with IR IW R U RIW */
    HLOCK_IW,     /* intent to write;             shares with IR IW */
    HLOCK_R,      /* read;                        shares with IR R U */
    HLOCK_U,      /* read now and upgrade later;  shares with IR R */
    HLOCK_RIW,    /* read all and write parts;    shares with IR */
    HLOCK_W       /* write;                       shares with nothing */
} hlock_mode;

typedef enum hlock_policy {
    HLOCK_POLICY_BATCH,   /* arrival order, but whatever fits goes in with the head of the queue */
    HLOCK_POLICY_FIFO,    /* strict arrival order */
    HLOCK_POLICY_READERS, /* whatever fits the holders; writers can starve */
    HLOCK_POLICY_WRITERS  /* arrival order with W first; readers can starve */
} hlock_policy;

/* ---- Words ---- */

/* This thread's last failure, as one line with control characters escaped. Valid until its next call. */
const char *hlock_errmsg(void);
const char *hlock_version(void);
const char *hlock_mode_name(hlock_mode mode);       /* "IR" ... "W"; NULL if it is no mode */
const char *hlock_policy_name(hlock_policy policy); /* "batch" ...; NULL if it is no policy */

/* The weakest mode that gives all that both do. Either may be 0, for none. */
hlock_mode hlock_mode_union(hlock_mode one, hlock_mode other);

/* Whether a lock in `held` gives all that one in `wanted` would, on the same path. */
bool hlock_mode_covers(hlock_mode held, hlock_mode wanted);

/* What a lock in `held` gives on each path below its own: R, U or W; or 0, for an intent. */
hlock_mode hlock_mode_below(hlock_mode held);

/* Checks a path and writes its normal form. -EINVAL or -ENAMETOOLONG. */
int hlock_path_normalize(const char *path, char normal[HLOCK_PATH_MAX + 1]);

/* Takes the passwords out of each PostgreSQL URI in the text, in place. A URI ends at white space. */
void hlock_hide_passwords(char *text);

/* ---- The paths that stand for files and texts: the same in every language and release ---- */

/*
 * For a file or folder, however it is spelled: its absolute name with no links, less the first '/'. Neither it nor
 * the folders above it need exist. -EINVAL for "" and for the root; or what the system says of the name.
 */
int hlock_file_path(const char *name, char path[HLOCK_PATH_MAX + 1]);

/*
 * For such a path: NULL, or a sentence if the file is another user's while `segment`, from hlock_segment_name(), is
 * the one that excludes only this user's processes. Valid as hlock_errmsg() is.
 */
const char *hlock_file_warning(const char *segment, const char *path);

/* For any text but "", as one component. */
int hlock_literal_path(const char *text, char path[HLOCK_COMPONENT_MAX + 1]);

/* The text again, for showing: a long one ends in "..." and the start of its hash. False for any other path. */
bool hlock_literal_text(const char *path, char text[HLOCK_COMPONENT_MAX + 1]);

/* ---- Segments ---- */

#define HLOCK_CREATE 0x1U    /* make the segment if it is absent */
#define HLOCK_EXCLUSIVE 0x2U /* with HLOCK_CREATE: -EEXIST if it is there */
#define HLOCK_FORCE 0x4U     /* with HLOCK_CREATE: destroy what has the name, even if it is in use */
#define HLOCK_SET_GROUP 0x8U /* give a new segment to `group` */
#define HLOCK_INSPECT 0x10U  /* only to look: a segment of an older format is shown, and not migrated */

#define HLOCK_NO_PATIENCE (-1)

#define HLOCK_GRACE_MIN_NS INT64_C(50000000)
#define HLOCK_GRACE_MAX_NS INT64_C(86400000000000)

/*
 * All but `flags` and `folder` apply only when the segment is made. A size that is given is an exact limit, and its
 * memory is taken at once. A table whose size is 0 starts small, and grows as far as the number beside it. A
 * segment on PostgreSQL has only a policy and a grace, and one in shared memory has no grace.
 */
typedef struct hlock_options {
    uint32_t size; /* sizeof(hlock_options) */
    uint32_t flags;
    int64_t patience_ns; /* 1 ms; HLOCK_NO_PATIENCE lets nobody pass a sleeper */
    hlock_policy policy;
    uint32_t mode;       /* permission bits; 0600 */
    uint32_t group;      /* a gid_t */
    uint32_t owners;     /* 60,000 */
    uint32_t locks;      /* paths in use at once, ancestors included; 1,048,576 */
    uint32_t holds;      /* waits, shared holds and borrowed permits; 2 x locks + 16 x owners */
    uint32_t semaphores; /* 65,536 */
    uint32_t cells;      /* 65,536 */
    int64_t grace_ns;    /* for how long an owner whose connection has gone keeps everything; 10 s */
    const char *folder;  /* where a segment in shared memory is; $HLOCK_DIR, or else /dev/shm */
} hlock_options;

/*
 * name NULL: $HLOCK_SEGMENT, or else user-<euid>. options NULL: HLOCK_CREATE, with the defaults.
 * It is a file in the options' folder. -ENOENT, -EEXIST, -EACCES, -EINVAL (name or options), -ENOSPC
 * (no room there), -EPROTO (not a segment, or not a place, that this build can use), -EIDRM (destroyed or
 * unlinked, and still in use).
 *
 * A name of the form postgresql://...#SEGMENT is a segment on that server, and the handle has a connection of its
 * own. Then also -ENOTCONN (unreachable), -EUSERS (out of connections), -EPROTO (a standby, a transaction pooler,
 * no libpq).
 */
int hlock_open(const char *name, const hlock_options *options, hlock_segment **segment);

/* Owners, cells and traces opened through the handle stay usable until each is closed. */
void hlock_close(hlock_segment *segment);

const char *hlock_segment_name(const hlock_segment *segment); /* with no password */
int64_t hlock_segment_grace(const hlock_segment *segment);    /* in nanoseconds; 0 in shared memory */

/* Whether a segment of that name, or with NULL the default one, would be on a server. */
bool hlock_is_remote(const char *name);

/* flags: 0 or HLOCK_FORCE. -EBUSY if it has live owners, -ENOENT; -EPROTO if unusable and not forced. */
int hlock_destroy(const char *name, uint32_t flags);

/* Visits the name of each segment in order. Stops at, and returns, a visitor's first result that is not 0. */
int hlock_list(int (*visit)(void *context, const char *name), void *context);

/* The same for the segments that are kept where `name` would be. A URI is visited with any password that it has. */
int hlock_list_beside(const char *name, int (*visit)(void *context, const char *name), void *context);

/* Clears the dead, then verifies every invariant. -EUCLEAN if one fails; -EBUSY if the latch is stuck. */
int hlock_check(hlock_segment *segment);

/* ---- Owners ---- */

typedef struct hlock_owner_options {
    uint32_t size;      /* sizeof(hlock_owner_options) */
    int32_t pid;        /* the PID that others are shown; the caller's */
    const char *label;  /* none */
    const char *parent; /* from hlock_owner_token(), in any process; none */
} hlock_owner_options;

int hlock_owner_open(hlock_segment *segment, const char *label, hlock_owner **owner);

/* -ESRCH if the parent has gone or is of another segment; -EMLINK past HLOCK_ANCESTORS_MAX. */
int hlock_owner_open_with(hlock_segment *segment, const hlock_owner_options *options, hlock_owner **owner);

/* The same, but a timeout may cut short the wait for a silent server, as a lock's does: -EBUSY or -ETIMEDOUT. */
int hlock_owner_open_timed(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                           hlock_owner **owner);

/* Releases all that it holds. Its keys then give -EBADF, and still need closing. */
void hlock_owner_close(hlock_owner *owner);

/* Closes it as if its process had died: each path that it holds in W is marked. */
void hlock_owner_abandon(hlock_owner *owner);

/* The text by which a child names this owner as its parent: letters, digits and '-'. */
const char *hlock_owner_token(const hlock_owner *owner);

/* As in snapshots and traces. */
uint64_t hlock_owner_id(const hlock_owner *owner);

typedef struct hlock_holding {
    const char *name; /* a path in normal form, or a semaphore's name */
    hlock_mode mode;  /* 0 for permits */
    uint64_t count;   /* locks not yet unlocked, or permits borrowed */
} hlock_holding;

/*
 * Visits each path that it has locked and each semaphore that it borrows from, in no order, with no round trip.
 * The visitor may make no call on the owner. Stops at, and returns, a visitor's first result that is not 0.
 */
int hlock_owner_holdings(hlock_owner *owner, int (*visit)(void *context, const hlock_holding *holding),
                         void *context);

/*
 * Has `notify` called, at most once in each call that waits, when the request has stood in a queue for
 * `delay_ns`. It runs on the waiting thread, and may make no call on the owner but hlock_cancel().
 * `sentence` says who is in the way. NULL turns it off.
 */
typedef void hlock_wait_notifier(void *context, const char *sentence);
void hlock_owner_on_wait(hlock_owner *owner, int64_t delay_ns, hlock_wait_notifier *notify, void *context);

#define HLOCK_REMAINING_MAX 8

/* The processes that work under an owner's locks, if it holds them for others. Snapshots and messages name them. */
typedef struct hlock_job {
    uint32_t size;                          /* sizeof(hlock_job) */
    int32_t command_pid;                    /* the one that it started; none, or that has ended */
    bool pid_has_gone;                      /* the process that the owner is shown as has ended */
    uint32_t remaining_count;               /* others for which the locks are kept */
    int32_t remaining[HLOCK_REMAINING_MAX]; /* the first of those */
} hlock_job;

int hlock_owner_set_job(hlock_owner *owner, const hlock_job *job);

/*
 * A descriptor that keeps the owner alive after its process has ended or called exec, for as long as any process
 * has a copy of it. The end of the last copy is then a death. Closing the owner ends it all the same. The
 * descriptor is close-on-exec, is the caller's to close, and gives no access to the segment. -ENOTSUP on a server.
 */
int hlock_owner_tether(hlock_owner *owner);

/* Has none of the tethers that the owner has given so far keep it alive any longer. It needs no handle. */
int hlock_tether_cut(int tether);

/* Ends its wait with -ECANCELED, or else its next one. From any thread or a signal handler. */
void hlock_cancel(hlock_owner *owner);

/* ---- Families across programs ---- */

/*
 * Visits the tokens of the owners around this process, nearest first: those that its environment names, as under
 * `hlock run`, and those that its descriptors are tagged with, as by `hlock lock`. Some may have gone, or be of
 * other segments. Stops at, and returns, a visitor's first result that is not 0.
 */
int hlock_parents(int (*visit)(void *context, const char *token), void *context);

/*
 * hlock_owner_open_timed(), as the child of the first that is open in this segment: of the options' parent, and
 * then of hlock_parents(). Gives 1, or 0 if there was none and the owner has no parent.
 */
int hlock_owner_join(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                     hlock_owner **owner);

/*
 * Visits the variables that make a program the owner's child. An empty value may as well be unset. The visitor may
 * call setenv(), and its first result that is not 0 is returned.
 */
typedef int hlock_variable_visitor(void *context, const char *name, const char *value);
int hlock_owner_environ(const hlock_owner *owner, hlock_variable_visitor *visit, void *context);

#define HLOCK_TAG_REGIONS 0x10000000
#define HLOCK_TAG_DESCRIPTORS 1024 /* hlock_parents() looks at those below this */

/*
 * A tag makes whoever inherits a descriptor an owner's child. It is a few open-file-description locks far past the
 * end of the file, so it travels with the descriptor, and vanishes with its last copy.
 */
typedef struct hlock_tag {
    char token[HLOCK_TOKEN_MAX + 1];
    uint32_t region; /* below HLOCK_TAG_REGIONS; each tag on a file has its own */
    int64_t anchor;  /* a byte that the descriptor has locked for as long as it is tagged */
    int64_t beacon;  /* a byte that `probe` has locked for as long as it is open */
} hlock_tag;

/* Takes the token and region, and sets the rest. `probe` is the same file, opened afresh. -EAGAIN: region in use.
 */
int hlock_tag_write(int descriptor, int probe, hlock_tag *tag);
size_t hlock_tag_read(int descriptor, hlock_tag *tags, size_t room); /* how many it stored */
void hlock_tag_erase(int descriptor, const hlock_tag *tag);

/* ---- Doubt and loss: in shared memory there is neither, but for a destroyed segment ---- */

/*
 * For how many more nanoseconds nobody else can be granted what the owner has, whatever the network does. Each
 * answer from the server brings it back to nearly the grace; in shared memory it is INT64_MAX. At 0, do no work
 * under the locks until it rises again. -ENOLINK or -EIDRM once they are lost. It only reads memory and the clock,
 * and sets no sentence, so it may be called from any thread or a signal handler.
 */
int64_t hlock_owner_safe_for(const hlock_owner *owner);

/* Asks the server now, as a process should that has been stopped. 0, -ENOLINK, -ETIMEDOUT or -ECANCELED. */
int hlock_owner_confirm(hlock_owner *owner, int64_t timeout_ns);

typedef enum hlock_standing {
    HLOCK_SURE,     /* the server has answered again, and nothing was lost */
    HLOCK_IN_DOUBT, /* it has not answered for half the grace */
    HLOCK_LOST      /* for good */
} hlock_standing;

/*
 * Has `notify` called at each change, on a thread of the library's with signals blocked. It may make no call on the
 * segment but hlock_owner_safe_for() and hlock_cancel(). NULL turns it off, as closing the owner does; both wait
 * for a call of it that is in progress. In shared memory it is never called.
 */
typedef void hlock_doubt_notifier(void *context, hlock_standing standing);
int hlock_owner_on_doubt(hlock_owner *owner, hlock_doubt_notifier *notify, void *context);

/* ---- Locks ---- */

/* HLOCK_OK or HLOCK_ABANDONED; -EBUSY, -ETIMEDOUT, -EDEADLK, -ECANCELED, -ENOSPC, -EIDRM. */
int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);

/* Sets a held lock's mode, up or down, with nobody getting in between. -EPERM if it is not held. */
int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);

int hlock_unlock(hlock_owner *owner, const char *path);
int hlock_unlock_all(hlock_owner *owner); /* every lock, whatever its count; permits stay */

/* The mode in which the owner has locked that very path, or 0. It takes no round trip. */
int hlock_mode_held(hlock_owner *owner, const char *path);

typedef struct hlock_request {
    const char *path;
    hlock_mode mode;
    int result; /* set on success: HLOCK_OK or HLOCK_ABANDONED, for this path */
} hlock_request;

/*
 * Takes every path or none, in an order that is the same for all callers. Each is unlocked on its own.
 * HLOCK_ABANDONED if any of them is.
 */
int hlock_lock_all(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns);

/*
 * What a try-lock by a new owner would give now: HLOCK_OK, HLOCK_ABANDONED or -EBUSY. It takes nothing, and is in
 * nobody's way. `parent` is the token of that owner's parent, or NULL; -ESRCH if the parent has gone.
 */
int hlock_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent);

/* Leaves the mark that the owner's death would, and keeps the lock. -EPERM without W on that very path. */
int hlock_mark(hlock_owner *owner, const char *path);

/* Clears the marks at and below the path. -EPERM without W on or above it. */
int hlock_repaired(hlock_owner *owner, const char *path);

/* Clears every mark, the one on the whole segment too. Needs no lock. */
int hlock_repaired_all(hlock_owner *owner);

/*
 * Confirms that the owner still has its locks, and gives a number greater than any that the segment has given.
 * Whatever keeps the data can then refuse a write that comes with a smaller number than it has seen.
 */
int hlock_fence(hlock_owner *owner, uint64_t *token);

/* A path resolved once, for hot loops. The same lock as by name; closing a key does not unlock it. */
int hlock_key_open(hlock_owner *owner, const char *path, hlock_key **key);
int hlock_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns);
int hlock_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns);
int hlock_key_unlock(hlock_key *key);
void hlock_key_close(hlock_key *key);

/* ---- Semaphores: served strictly in arrival order. -ENOENT if there is none of that name. ---- */

int hlock_sem_create(hlock_owner *owner, const char *name, uint32_t permits); /* -EEXIST */
int hlock_sem_remove(hlock_owner *owner, const char *name); /* -EBUSY while anyone waits or borrows */
int hlock_sem_value(hlock_owner *owner, const char *name, uint32_t *value); /* permits free now */

/*
 * Its size is the permits that it was made with. Resizing adds or removes the difference: borrowers keep what they
 * have, and one that is waiting for more than is left gets -ERANGE.
 */
int hlock_sem_size(hlock_owner *owner, const char *name, uint32_t *size);
int hlock_sem_resize(hlock_owner *owner, const char *name, uint32_t size);

/* Signalling: anyone may post, and nothing is undone at death. -EOVERFLOW past HLOCK_PERMITS_MAX. */
int hlock_sem_wait(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns);
int hlock_sem_post(hlock_owner *owner, const char *name, uint32_t permits);

/* Borrowing: permits come back at close or death. -ERANGE for more than exist; -EPERM for more than lent. */
int hlock_sem_acquire(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns);
int hlock_sem_release(hlock_owner *owner, const char *name, uint32_t permits);

/*
 * Tells `count` of the owner's borrowed permits apart: each gets the lowest number from 0 that no other borrowed
 * permit has. They keep their numbers until they are given back, the last first. -EPERM for more than are borrowed.
 */
int hlock_sem_slots(hlock_owner *owner, const char *name, uint32_t *slots, size_t count);

/* ---- Waits that an event loop can poll ---- */

/*
 * One descriptor for any number of pending requests, of any segments. A poller is for one thread at a time, and
 * withdrawing a request, or closing its owner, counts as a call on its poller.
 */
int hlock_poller_open(hlock_poller **poller);
int hlock_poller_fd(const hlock_poller *poller); /* readable while a result is there to be collected */

/* Withdraws what is pending. A lock or loan that came first stays with its owner; used-up permits go back. */
void hlock_poller_close(hlock_poller *poller);

/*
 * Each gives what its blocking form would, if that needs no waiting. Otherwise it gives -EINPROGRESS, and the
 * request stands in its queue, with a thread to wait for it. Until the request is collected or withdrawn, calls on
 * the owner give -EALREADY, apart from cancelling, withdrawing and closing. `requests` must stay valid for that
 * long; a path need not.
 */
int hlock_lock_start(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                     hlock_poller *poller, void *context);
int hlock_convert_start(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                        hlock_poller *poller, void *context);
int hlock_lock_all_start(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns,
                         hlock_poller *poller, void *context);
int hlock_sem_wait_start(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns,
                         hlock_poller *poller, void *context);
int hlock_sem_acquire_start(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns,
                            hlock_poller *poller, void *context);

typedef struct hlock_completion {
    hlock_owner *owner;
    void *context;
    int result; /* of the blocking form; if it is a failure, hlock_errmsg() now has its sentence */
} hlock_completion;

/* Never waits. 1 and the oldest result, or 0 if there is none. It counts as a call on that result's owner. */
int hlock_poller_next(hlock_poller *poller, hlock_completion *completion);

/* Ends the owner's pending request: -ECANCELED, or the result that came first. -EPERM if there is none. */
int hlock_withdraw(hlock_owner *owner);

/* ---- Cells ---- */

typedef struct hlock_value {
    uint64_t version; /* 1 after the first set, and one more after each change */
    size_t size;
    unsigned char bytes[HLOCK_CELL_MAX];
} hlock_value;

/* A handle on the name, for one thread at a time. The cell need not exist. */
int hlock_cell_open(hlock_segment *segment, const char *name, hlock_cell **cell);
void hlock_cell_close(hlock_cell *cell);

/* Takes no lock, never waits, and never sees a torn value. -ENOENT. */
int hlock_cell_get(hlock_cell *cell, hlock_value *value);

/* Makes the cell if it is absent. Writers are served in order. -EMSGSIZE past HLOCK_CELL_MAX. */
int hlock_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns);

/*
 * Reads the value (version 0 and empty if absent), lets `compute` change its bytes and size, and stores
 * them if nobody wrote meanwhile; otherwise starts again. Gives way to plain writers. If `compute` returns
 * anything but 0, so does the update, and nothing is stored.
 */
typedef int hlock_cell_updater(void *context, hlock_value *value);
int hlock_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                      int64_t timeout_ns);

int hlock_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns); /* -ENOENT */

/* ---- Clients: one for each segment that a process names, whatever code names it ---- */

/*
 * A client opens its segment again when it must: in a forked child, and after the segment has been destroyed. It
 * keeps the name and the folder that were meant when it was first opened. Threads may share it.
 *
 * With options, this opens the segment at once, as hlock_open() would. With NULL that waits until it is needed, and
 * it is then made if it is absent.
 */
int hlock_client_open(const char *name, const hlock_options *options, hlock_client **client);

/* The default segment, as of the process's first such call that succeeds. It is open, and is not to be closed. */
int hlock_client_default(hlock_client **client);

/* Each open and each retain has its close. The last closes the segment, and the owners of idle threads. */
void hlock_client_retain(hlock_client *client);
void hlock_client_close(hlock_client *client);

const char *hlock_client_name(const hlock_client *client); /* with no password; it lasts as long as the process */
bool hlock_client_is_remote(const hlock_client *client);

/* A handle that can be used now, for hlock_close(). */
int hlock_client_segment(hlock_client *client, hlock_segment **segment);

/* From now on, the owners of holders that have no label of their own are labelled "STEM#1", "STEM#2" and so on. */
void hlock_client_set_label(hlock_client *client, const char *stem);

/* From now on, its holders get their owners as from hlock_owner_join(). Gives 1 if there is a parent, or else 0. */
int hlock_client_join(hlock_client *client);

/*
 * A server keeps an owner that ends with its process for a grace. This closes the idle ones, but for those of other
 * threads, and waits for closings in the background. exit() calls it, so it is for those who end in another way.
 */
void hlock_leave_servers(void);

/* ---- Holders: whoever takes locks through a client, such as a thread or a task ---- */

/*
 * A holder gets an owner when it first needs one, and another if that one is lost while it holds nothing. It counts
 * its holds: one for each time that it has taken a path, with the mode that was asked for then. Others see their
 * union. In a forked child it holds nothing, and releasing what the parent held does nothing.
 *
 * It is for one thread at a time, and its client must stay open meanwhile. A timeout covers the getting of an
 * owner.
 */
#define HLOCK_JOIN 0x1U /* as hlock_client_join(), for this holder alone */

typedef struct hlock_holder_options {
    uint32_t size; /* sizeof(hlock_holder_options) */
    uint32_t flags;
    int32_t pid; /* these three as for an owner, but a parent that has gone is passed over */
    const char *label;
    const char *parent;
} hlock_holder_options;

/* Never waits. Without options it is very cheap, since it reuses an idle holder's owner. */
int hlock_holder_open(hlock_client *client, const hlock_holder_options *options, hlock_holder **holder);

/* The calling thread's, which is not to be closed. A thread that ends while it holds something has died. */
int hlock_holder_of_thread(hlock_client *client, hlock_holder **holder);

#define HLOCK_ABANDON 0x1U    /* as a death would: mark what is held in W */
#define HLOCK_BACKGROUND 0x2U /* leave any round trip to a thread */
#define HLOCK_WEAKEN 0x4U     /* the lock falls to what the other holds need, where otherwise it stays as it is */

/* Withdraws what is pending, and releases all that it holds. flags: HLOCK_ABANDON, HLOCK_BACKGROUND. */
void hlock_holder_close(hlock_holder *holder, uint32_t flags);

#define HLOCK_FLOCK 0x1U   /* the paths are from hlock_file_path(); hold flock(2) on those files too */
#define HLOCK_NO_MARK 0x2U /* a death leaves no mark for these holds */
#define HLOCK_BY_MODE 0x4U /* when a hold is looked for, only one in the request's mode will do */
#define HLOCK_RESUME 0x8U  /* in shared memory, go back to the place in a queue that the last wait gave up */

/*
 * What to take: paths, or else permits. Afterwards it picks one hold on each path: the latest with its tag, or else
 * the latest. Permits have no tags, and are only counted.
 *
 * With HLOCK_FLOCK a missing file is made, and the flock is shared for IR and R and exclusive for the rest. Nobody
 * waits for a path while it holds the flock, or the other way round. A child shares its ancestor's flock. A forked
 * process keeps none open.
 */
typedef struct hlock_claim {
    uint32_t size; /* sizeof(hlock_claim) */
    uint32_t flags;
    uint64_t tag; /* any number that tells the taker's holds from others of the same holder */
    hlock_request *requests;
    size_t count;
    const char *semaphore;
    uint32_t permits;
    uint32_t semaphore_size; /* not 0: make the semaphore, with so many, if it is absent */
} hlock_claim;

/*
 * As hlock_lock_all() or hlock_sem_acquire(). For a flock, also -EACCES (cannot open the file), and -EDEADLK for an
 * exclusive one inside a shared one, since flock(2) cannot upgrade atomically.
 */
int hlock_holder_take(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns);

/* Gives the hold on the claim's one path another mode. The lock becomes the union of the holds. -EPERM if none. */
int hlock_holder_convert(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode, int64_t timeout_ns);

/*
 * The same two for a poller. Only the opening of an owner on a server can make them wait. The completion's owner is
 * not to be used. Until then the claim's requests and names must stay valid, and calls that need the owner give
 * -EALREADY.
 */
int hlock_holder_take_start(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns,
                            hlock_poller *poller, void *context);
int hlock_holder_convert_start(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode, int64_t timeout_ns,
                               hlock_poller *poller, void *context);
int hlock_holder_withdraw(hlock_holder *holder); /* as hlock_withdraw() */
void hlock_holder_cancel(hlock_holder *holder);  /* as hlock_cancel(): from any thread or a signal handler */

/*
 * Ends one hold on each path, or gives the permits back. flags: HLOCK_WEAKEN, HLOCK_ABANDON. -EPERM if a hold is
 * missing, and -EBUSY if a stopped process keeps a mark from being left; then nothing ends. After -ENOLINK or
 * -EIDRM the holds have ended all the same, as has a conversion that only weakens.
 */
int hlock_holder_release(hlock_holder *holder, const hlock_claim *claim, uint32_t flags);

/* These four say what it has taken and not released, even if that has since been lost. They take no round trip. */
typedef struct hlock_hold_info {
    uint64_t count;    /* holds on the path, or permits */
    hlock_mode mode;   /* of the lock */
    hlock_mode picked; /* of the hold that the claim picks */
    bool is_tagged;    /* that hold has the claim's tag */
    bool abandoned;    /* it was last told of a mark there */
} hlock_hold_info;

/* For the claim's path of that index, or its permits. 1, or 0 if it picks no hold. */
int hlock_holder_find(hlock_holder *holder, const hlock_claim *claim, size_t index, hlock_hold_info *info);

/* Whether it has the permits; or on each path, a hold with the tag or a lock that covers the request's mode. */
bool hlock_holder_has(hlock_holder *holder, const hlock_claim *claim);

/* As hlock_owner_holdings(). */
int hlock_holder_holdings(hlock_holder *holder, int (*visit)(void *context, const hlock_holding *holding),
                          void *context);

/* Whether it has nothing pending, and nothing to release: not even a hold from before a fork. */
bool hlock_holder_is_idle(const hlock_holder *holder);

/* HLOCK_ABANDONED if it was told of a mark on one of the paths, and that has not been repaired since. -EPERM. */
int hlock_holder_abandoned(hlock_holder *holder, const hlock_claim *claim);

/*
 * Its owner, for the calls that a holder does not have, until the next call on the holder that takes or releases.
 * Do not close it, or release through it what the holder took. One that holds nothing and may be lost is replaced.
 */
int hlock_holder_owner(hlock_holder *holder, int64_t timeout_ns, hlock_owner **owner);

/* The id of its owner, or 0 while it has none. From any thread. */
uint64_t hlock_holder_id(const hlock_holder *holder);

/* For a child's options. An owner whose token has been given out is never passed on to another holder. */
int hlock_holder_token(hlock_holder *holder, int64_t timeout_ns, char token[HLOCK_TOKEN_MAX + 1]);

/* As hlock_owner_environ(), and the variables that name the segment too, with any password. */
int hlock_holder_environ(hlock_holder *holder, hlock_variable_visitor *visit, void *context);

/*
 * As for an owner, and for each that it gets. The first also tells of a wait for a flock. The second gives -EBUSY
 * while another callback is set, since other code may share the holder.
 */
void hlock_holder_on_wait(hlock_holder *holder, int64_t delay_ns, hlock_wait_notifier *notify, void *context);
int hlock_holder_on_doubt(hlock_holder *holder, hlock_doubt_notifier *notify, void *context);

/*
 * Copies of the descriptors of its flocks, by which other processes keep them if this one is killed. A release ends
 * them all the same. They are close-on-exec, and the caller's to close. Gives their number; -ERANGE past `room`.
 */
int hlock_holder_flocks(hlock_holder *holder, int *descriptors, size_t room);

/*
 * From now on, a flock on this descriptor's file is taken and released through it, and so lasts for as long as any
 * process has that open. The holder keeps no copy: give -1 before closing it, and give it again before a release.
 */
void hlock_holder_flock_through(hlock_holder *holder, int descriptor);

/* ---- Snapshots: a private copy of the state, without the dead ---- */

typedef struct hlock_owner_info {
    uint64_t id;  /* not used again in this segment */
    size_t index; /* its place in hlock_snapshot.owners */
    int32_t pid;
    bool pid_is_local; /* it is in the caller's PID namespace */
    const char *label;
    int64_t age_ns;
    const struct hlock_owner_info *parent; /* or NULL */
    const hlock_job *job;
    const char *host;  /* NULL in shared memory */
    bool disconnected; /* it is in its grace */
} hlock_owner_info;

/* A holder or a waiter, of a node, a semaphore or a cell. */
typedef struct hlock_party {
    const hlock_owner_info *owner;
    hlock_mode mode;  /* on a node: held, or asked for */
    uint32_t permits; /* on a semaphore: borrowed, or asked for */
    bool conversion;  /* a waiter that stands ahead of the plain ones */
    int64_t age_ns;   /* held (to within a clock tick), or waited */
} hlock_party;

typedef struct hlock_parties {
    size_t count;
    const hlock_party *const *items;
} hlock_parties;

typedef struct hlock_node_info {
    const char *path;
    bool abandoned;        /* the mark is on this very node */
    hlock_parties holders; /* intents included; oldest first */
    hlock_parties waiters; /* in serving order */
    uint64_t waits;        /* requests that queued here since the node last got room in the table */
    uint64_t wait_ns;      /* the time that those which have left the queue spent in it */
} hlock_node_info;

typedef struct hlock_sem_info {
    const char *name;
    uint32_t value;
    hlock_parties holders;
    hlock_parties waiters;
    uint32_t size;
} hlock_sem_info;

typedef struct hlock_cell_info {
    const char *name;
    const hlock_value *value;
    hlock_parties holders; /* the writer whose turn it is */
    hlock_parties waiters;
} hlock_cell_info;

/* Totals since the segment was made. They count locks, not semaphores. */
typedef struct hlock_counters {
    uint64_t grants;     /* locks and conversions that succeeded */
    uint64_t waits;      /* times that a request joined a queue */
    uint64_t wait_ns;    /* of the waits that have ended */
    uint64_t busy;       /* try-locks refused */
    uint64_t timeouts;   /* -ETIMEDOUT */
    uint64_t deadlocks;  /* -EDEADLK */
    uint64_t recoveries; /* dead owners cleared */
    uint64_t rebuilds;   /* times that the latch was taken from a dead holder */
    uint64_t marks;      /* marks left */
} hlock_counters;

typedef struct hlock_table_info {
    const char *name;  /* "owners", "locks", "holds", "semaphores", "cells": as in hlock_options */
    uint32_t used;     /* not counting what is idle, or dead, and would give its room back */
    uint32_t capacity; /* the most that it can grow to */
} hlock_table_info;

typedef struct hlock_snapshot {
    const char *segment;
    uint32_t format;
    hlock_policy policy;
    int64_t patience_ns;
    uint64_t bytes; /* of memory that it takes now */
    uint32_t mode, user, group;
    bool abandoned; /* the mark on the whole segment */
    bool tracing;
    int32_t latch_pid; /* not 0: that process would not let go of the latch, so the copy may be inconsistent */
    const hlock_counters *counters;
    size_t table_count;
    const hlock_table_info *const *tables;
    size_t owner_count;
    const hlock_owner_info *const *owners; /* oldest first */
    size_t node_count;
    const hlock_node_info *const *nodes; /* held, waited for or marked; depth first, siblings by name */
    size_t semaphore_count;
    const hlock_sem_info *const *semaphores; /* by name */
    size_t cell_count;
    const hlock_cell_info *const *cells; /* by name */
    int64_t grace_ns; /* not 0: it is on PostgreSQL, and has no patience, bytes, mode, user, group or tables */
} hlock_snapshot;

#define HLOCK_SNAPSHOT_CONTENDED 0x1U /* also list idle nodes that have been waited for */
#define HLOCK_SNAPSHOT_WAITS \
    0x2U /* may leave out all that nobody waits for, and then its tables count too little */

/*
 * Needs no owner, and waits for a stopped process for under 100 ms. -EPROTO if the segment is damaged. Owners go
 * on meanwhile: a lock taken or dropped during the call may be missing, but none shows without its intents.
 */
int hlock_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot);
void hlock_snapshot_free(hlock_snapshot *snapshot);

/*
 * Who is in the way of node->waiters.items[waiter]: holders, then earlier waiters, each owner once. Stores
 * up to `room` of them and returns how many it stored; holders.count + waiters.count is always enough.
 */
size_t hlock_snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                               const hlock_party **blockers, size_t room);

/* ---- Traces ---- */

typedef enum hlock_event_kind {
    HLOCK_EVENT_WAIT = 1, /* a request began to wait, at `path` or above it; one of the next four ends that */
    HLOCK_EVENT_GRANT,    /* `path` is now held in `mode`: a lock, a further lock or a conversion */
    HLOCK_EVENT_TIMEOUT,
    HLOCK_EVENT_DEADLOCK, /* may come with no wait before it */
    HLOCK_EVENT_CANCEL,   /* or any other failure of a request that waited */
    HLOCK_EVENT_RELEASE,  /* the last unlock of `path` */
    HLOCK_EVENT_DEATH     /* a dead owner was cleared, with its holds and its wait; no path and no mode */
} hlock_event_kind;

typedef struct hlock_event {
    hlock_event_kind kind;
    hlock_mode mode;
    int64_t time_ns; /* CLOCK_MONOTONIC */
    uint64_t owner_id;
    int32_t pid;
    bool path_is_cut;   /* only the start of a long path is recorded */
    uint32_t path_hash; /* of the whole path, to tell cut ones apart */
    const char *path;
    const char *label; /* its first 63 bytes */
} hlock_event;

/* Records until it is closed or its process dies. One at a time for each segment: -EBUSY. */
int hlock_trace_open(hlock_segment *segment, hlock_trace **trace);

/* Never waits. 1 and an event, valid until the next call; 0 if there is none yet; -EIDRM. */
int hlock_trace_next(hlock_trace *trace, const hlock_event **event);

/* Events that were overwritten before they were read. The buffer holds 4,096. */
uint64_t hlock_trace_dropped(const hlock_trace *trace);
void hlock_trace_close(hlock_trace *trace);

#ifdef __cplusplus
}
#endif

#endif
