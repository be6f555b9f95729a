#include "lib/postgresql/query.h"

#include <endian.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STATEMENT_ROOM = 200, LIST_LENGTH_OFFSET = 12 };

static const struct {
    const char *procedure;
    int arguments;
} PREPARED[PREPARED_PROCEDURES] = {{"acquire", 8}, {"release", 3}};

static void append(struct argument *argument, const void *bytes, size_t size)
{
    if (argument->size + size >= argument->room) {
        size_t room = 2 * (argument->size + size) + 64;
        char *larger = room < INT32_MAX ? realloc(argument->bytes, room) : NULL;
        if (!larger) {
            argument->out_of_memory = true;
            return;
        }
        argument->bytes = larger;
        argument->room = room;
    }
    memcpy(argument->bytes + argument->size, bytes, size);
    argument->size += size;
}

static void append_int32(struct argument *argument, uint32_t number)
{
    number = htobe32(number);
    append(argument, &number, sizeof number);
}

static struct argument *next_argument(struct query *query, bool binary)
{
    struct argument *argument = &query->arguments[query->count++];
    *argument = (struct argument){.binary = binary};
    return argument;
}

void query_add_word(struct query *query, const char *word)
{
    append(next_argument(query, false), word, strlen(word) + 1);
}

void query_add_number(struct query *query, int64_t number)
{
    char digits[sizeof "-9223372036854775808"];
    snprintf(digits, sizeof digits, "%" PRId64, number);
    query_add_word(query, digits);
}

void query_add_bytes(struct query *query, const void *bytes, size_t size)
{
    struct argument *argument = next_argument(query, true);
    if (bytes)
        append(argument, bytes, size);
}

void query_add_name(struct query *query, const char *name)
{
    query_add_bytes(query, name, strlen(name));
}

void query_add_path(struct query *query, const char *path)
{
    query_add_name(query, path);
    append(&query->arguments[query->count - 1], "/", 1);
}

/* Its head gives the dimensions, whether it has nulls, the items' type, the length and the first index. */
struct argument *query_add_list(struct query *query, enum item_type type)
{
    struct argument *list = next_argument(query, true);
    const uint32_t head[] = {1, false, type, 0, 1};
    for (size_t i = 0; i < sizeof head / sizeof *head; i++)
        append_int32(list, head[i]);
    list->item_type = type;
    return list;
}

static void begin_item(struct argument *list, size_t size)
{
    append_int32(list, (uint32_t)size);
    uint32_t length = htobe32(++list->items);
    if (!list->out_of_memory)
        memcpy(list->bytes + LIST_LENGTH_OFFSET, &length, sizeof length);
}

void list_add_number(struct argument *list, int64_t number)
{
    begin_item(list, list->item_type == ITEM_INT64 ? sizeof(int64_t) : sizeof(int32_t));
    if (list->item_type == ITEM_INT64)
        append_int32(list, (uint32_t)((uint64_t)number >> 32));
    append_int32(list, (uint32_t)number);
}

void list_add_name(struct argument *list, const char *name)
{
    begin_item(list, strlen(name));
    append(list, name, strlen(name));
}

void list_add_path(struct argument *list, const char *path)
{
    begin_item(list, strlen(path) + 1);
    append(list, path, strlen(path));
    append(list, "/", 1);
}

int query_check(const struct query *query)
{
    for (int i = 0; i < query->count; i++) {
        if (query->arguments[i].out_of_memory)
            return fail_no_memory();
    }
    return 0;
}

void query_drop_last(struct query *query)
{
    free(query->arguments[--query->count].bytes);
}

void query_free(struct query *query)
{
    while (query->count)
        query_drop_last(query);
}

/* The key is one more parameter, after the arguments. */
static const char *write_call(char statement[STATEMENT_ROOM], const char *procedure, int arguments,
                              bool returns_rows)
{
    int used = snprintf(statement, STATEMENT_ROOM, "%s hlock.%s(hlock.prove($1, $%d)",
                        returns_rows ? "SELECT * FROM" : "CALL", procedure, arguments + 1);
    for (int i = 2; i <= arguments; i++)
        used += snprintf(statement + used, (size_t)(STATEMENT_ROOM - used), ", $%d", i);
    snprintf(statement + used, (size_t)(STATEMENT_ROOM - used), "%s)", returns_rows ? "" : ", NULL, NULL, NULL");
    return statement;
}

bool query_is_preparable(const struct query *query)
{
    for (int i = 0; i < PREPARED_PROCEDURES; i++) {
        if (strcmp(query->procedure, PREPARED[i].procedure) == 0)
            return true;
    }
    return false;
}

bool query_send_prepare(PGconn *connection, int which)
{
    char statement[STATEMENT_ROOM];
    write_call(statement, PREPARED[which].procedure, PREPARED[which].arguments, false);
    return libpq.sendPrepare(connection, PREPARED[which].procedure, statement, 0, NULL);
}

bool query_send(PGconn *connection, const struct query *query, int64_t key, bool is_prepared)
{
    const char *values[MOST_ARGUMENTS + 1];
    int sizes[MOST_ARGUMENTS + 1];
    int formats[MOST_ARGUMENTS + 1];
    int count = 0;
    for (; count < query->count; count++) {
        values[count] = query->arguments[count].bytes;
        sizes[count] = (int)query->arguments[count].size;
        formats[count] = query->arguments[count].binary ? PQ_BINARY : PQ_TEXT;
    }
    uint64_t key_sent = htobe64((uint64_t)key);
    values[count] = (const char *)&key_sent;
    sizes[count] = sizeof key_sent;
    formats[count++] = PQ_BINARY;
    if (is_prepared)
        return libpq.sendQueryPrepared(connection, query->procedure, count, values, sizes, formats, PQ_BINARY);
    char statement[STATEMENT_ROOM];
    write_call(statement, query->procedure, query->count, query->returns_rows);
    return libpq.sendQueryParams(connection, statement, count, NULL, values, sizes, formats, PQ_BINARY);
}

static void spell(char text[SPELLING_ROOM], const char *more)
{
    size_t used = strlen(text);
    snprintf(text + used, SPELLING_ROOM - used, "%s", more);
}

static void spell_bytes(char text[SPELLING_ROOM], const struct argument *argument)
{
    spell(text, "decode('");
    for (size_t i = 0; i < argument->size; i++) {
        char digits[3];
        snprintf(digits, sizeof digits, "%02x", (unsigned char)argument->bytes[i]);
        spell(text, digits);
    }
    spell(text, "', 'hex')");
}

void query_spell(const struct query *query, char text[SPELLING_ROOM])
{
    snprintf(text, SPELLING_ROOM, "%s(", query->procedure);
    for (int i = 0; i < query->count; i++) {
        spell(text, i ? ", " : "");
        if (query->arguments[i].binary) {
            spell_bytes(text, &query->arguments[i]);
        } else {
            spell(text, "'");
            spell(text, query->arguments[i].bytes);
            spell(text, "'");
        }
    }
    spell(text, ")");
}

int64_t number_at(const char *bytes, size_t index)
{
    uint64_t number;
    memcpy(&number, bytes + index * sizeof number, sizeof number);
    return (int64_t)be64toh(number);
}

int reply_read(struct reply *reply, const struct query *query, PGresult *rows)
{
    static const char *const words[OUTCOMES] = {
        "done",      "granted",   "queued",   "busy",      "deadlock",      "absent",
        "exists",    "changed",   "overflow", "too many",  "no parent",     "lost",
        "destroyed", "read-only", "pooled",   "no schema", "other version", "old revision"};
    *reply = (struct reply){.rows = rows, .report = ""};
    if (query->returns_rows)
        return 0;
    const char *word = libpq.ntuples(rows) == 1 ? libpq.getvalue(rows, 0, 0) : "";
    while (reply->outcome < OUTCOMES && strcmp(word, words[reply->outcome]) != 0)
        reply->outcome++;
    if (reply->outcome == OUTCOMES)
        return fail(-EPROTO, "the schema is damaged: hlock.%s() answered " QUOTED, query->procedure, word);
    if (libpq.getlength(rows, 0, 1) == sizeof(int64_t))
        reply->number = number_at(libpq.getvalue(rows, 0, 1), 0);
    reply->report_size = (size_t)libpq.getlength(rows, 0, 2);
    if (reply->report_size)
        reply->report = libpq.getvalue(rows, 0, 2);
    return 0;
}

void reply_free(struct reply *reply)
{
    if (reply->rows)
        libpq.clear(reply->rows);
    *reply = (struct reply){.report = ""};
}

/* A sentence takes only so much at a time. The pieces end at spaces, so that no character is split. */
void reply_add_report(const struct reply *reply, struct sentence *sentence)
{
    for (const char *rest = reply->report; *rest;) {
        int length = 1 + (int)strcspn(rest + 1, " ");
        sentence_add(sentence, "%.*s", length, rest);
        rest += length;
    }
}
