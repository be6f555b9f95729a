/* A kind of lock under test. Every peer is driven through these pointers, by the very same loops. */
#ifndef BENCH_PEER_H
#define BENCH_PEER_H

#include "row_name.h"

#include <stdbool.h>

enum { TRANSACTION_ROWS = 10 };

/* What a lock guards. The halves differ only while a writer is inside. */
struct pair {
    uint64_t first, second;
};

/* Operations return 0 on success, and are NULL where the peer has no such thing. */
struct peer {
    const char *name;
    const char *title;

    void (*create)(void *memory); /* before each trial's processes start, with a shared page of zeros */
    void (*attach)(void);         /* in each of them; may be NULL, as may the next two */
    void (*destroy)(void);
    const char *(*explain)(int result);

    int (*read_lock)(void);
    int (*read_unlock)(void);
    int (*write_lock)(void);
    int (*write_unlock)(void);
    int (*upgrade_lock)(void);
    int (*convert_to_write)(void);
    int (*row_lock)(const char *path, size_t length); /* W, below IW on ROW_DATABASE and ROW_TABLE */
    int (*row_read)(const char *path, size_t length); /* R, below IR on them */
    int (*row_unlock)(const char *path);
    int (*table_read)(void); /* R on ROW_TABLE, which row_unlock releases */
    int (*transaction_lock)(const struct row_name rows[TRANSACTION_ROWS]); /* W on each, in order */
    int (*transaction_unlock)(void);
    int (*permits_create)(unsigned permits); /* in one process, before any borrows */
    int (*permit_borrow)(void);
    int (*permit_return)(void);
    bool (*is_refused)(void); /* tries what write_lock takes, without waiting */
    void (*owner_add)(void);  /* one more owner in this process, which stays idle */
    int (*owner_lock)(void);  /* opens an owner, which takes what write_lock takes */
    int (*owner_close)(void);
    int (*cell_get)(struct pair *value);
    int (*cell_set)(const struct pair *value);
};

#ifdef __cplusplus
extern "C" {
#endif

extern const struct peer peer_hlock, peer_rwlock, peer_mutex, peer_sem, peer_flock, peer_boost, peer_bdb,
    peer_stripes, peer_none;

#ifdef __cplusplus
}
#endif

#endif
