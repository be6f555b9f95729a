/* A call of one of the schema's procedures, and its reply. sql/calls.sql says what they have in common. */
#ifndef HLOCK_QUERY_H
#define HLOCK_QUERY_H

#include "lib/base/error.h"
#include "lib/postgresql/libpq.h"

#include <stdbool.h>
#include <stdint.h>

enum { MOST_ARGUMENTS = 11 };

/* PostgreSQL's numbers for the types of a list's items. */
enum item_type { ITEM_BYTES = 17, ITEM_INT64 = 20, ITEM_INT32 = 23 };

struct argument {
    char *bytes; /* NULL is SQL's */
    size_t size, room;
    bool binary, out_of_memory;
    enum item_type item_type;
    uint32_t items;
};

struct query {
    const char *procedure;
    bool returns_rows; /* it is a function, whose rows the caller reads */
    int count;
    struct argument arguments[MOST_ARGUMENTS];
};

/* Each of these adds the next argument. A lack of memory is reported by query_check(). */
void query_add_number(struct query *query, int64_t number);
void query_add_word(struct query *query, const char *word);
void query_add_bytes(struct query *query, const void *bytes, size_t size); /* NULL is SQL's */
void query_add_name(struct query *query, const char *name);
void query_add_path(struct query *query, const char *path); /* the server keeps one with a final slash */
struct argument *query_add_list(struct query *query, enum item_type type);

void list_add_number(struct argument *list, int64_t number);
void list_add_name(struct argument *list, const char *name);
void list_add_path(struct argument *list, const char *path);

int query_check(const struct query *query);
void query_drop_last(struct query *query);
void query_free(struct query *query);

/* Only the procedures of the usual lock and unlock are prepared. */
enum { PREPARED_PROCEDURES = 2 };
bool query_is_preparable(const struct query *query);

/* These return false if the connection has failed. The call is refused unless the backend holds the key. */
bool query_send_prepare(PGconn *connection, int which);
bool query_send(PGconn *connection, const struct query *query, int64_t key, bool is_prepared);

/* Writes "NAME(ARGUMENTS)" in SQL. The arguments must be short, and no word may have a quote or a dollar sign. */
enum { SPELLING_ROOM = 1024 };
void query_spell(const struct query *query, char text[SPELLING_ROOM]);

enum outcome {
    OUTCOME_DONE,
    OUTCOME_GRANTED, /* it is durable, and the session was whole: this also confirms all that the client holds */
    OUTCOME_QUEUED,
    OUTCOME_BUSY,
    OUTCOME_DEADLOCK,
    OUTCOME_ABSENT,
    OUTCOME_EXISTS,
    OUTCOME_CHANGED,
    OUTCOME_OVERFLOW,
    OUTCOME_TOO_MANY,
    OUTCOME_NO_PARENT,
    OUTCOME_LOST,
    OUTCOME_DESTROYED,

    /* Why the first call on a connection was not made. See setup.c. */
    OUTCOME_READ_ONLY,
    OUTCOME_POOLED,
    OUTCOME_NO_SCHEMA,
    OUTCOME_OTHER_VERSION,
    OUTCOME_OLD_REVISION,
    OUTCOMES
};

struct reply {
    PGresult *rows;
    enum outcome outcome;
    int64_t number;
    const char *report; /* followed by a NUL */
    size_t report_size;
};

/* Takes charge of the rows. -EPROTO if they are no procedure's answer. */
int reply_read(struct reply *reply, const struct query *query, PGresult *rows);
void reply_free(struct reply *reply);
void reply_add_report(const struct reply *reply, struct sentence *sentence);

/* A bigint as the server sends it. */
int64_t number_at(const char *bytes, size_t index);

#endif
