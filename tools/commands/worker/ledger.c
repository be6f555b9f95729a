#include "tools/commands/worker/ledger.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/text/digest.h"

/* In a cell it is text, which dump can show: "count=7 copy=7 pid=41 owner=TOKEN". */
struct record {
    uint64_t count, copy, pid;
    char writer[HLOCK_TOKEN_MAX + 1];
};

struct exchange {
    struct entry *entry;
    hlock_value next;
};

static uint64_t number_after(const char *text, const char *key)
{
    const char *found = strstr(text, key);
    return found ? strtoull(found + strlen(key), NULL, 10) : 0;
}

static struct record record_decode(const hlock_value *value)
{
    char text[HLOCK_CELL_MAX + 1] = "";
    memcpy(text, value->bytes, value->size);
    struct record record = {number_after(text, "count="), number_after(text, "copy="), number_after(text, "pid="),
                            ""};
    const char *writer = strstr(text, "owner=");
    snprintf(record.writer, sizeof record.writer, "%s", writer ? writer + strlen("owner=") : "");
    return record;
}

static hlock_value record_encode(const struct ledger *ledger, uint64_t count, uint64_t copy)
{
    hlock_value value = {0};
    value.size = (size_t)snprintf((char *)value.bytes, sizeof value.bytes,
                                  "count=%" PRIu64 " copy=%" PRIu64 " pid=%d owner=%s", count, copy, getpid(),
                                  hlock_owner_token(ledger->owner));
    return value;
}

static bool same_bytes(const hlock_value *a, const hlock_value *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

/* The cell is named after the first `length` bytes of the path, or after their hash if they do not fit. */
static int entry_open(const struct ledger *ledger, struct entry *entry, const char *prefix, size_t length)
{
    char name[HLOCK_NAME_MAX + 1];
    if (snprintf(name, sizeof name, "%s:%.*s", prefix, (int)length, ledger->path) > HLOCK_NAME_MAX)
        snprintf(name, sizeof name, "%s#%016" PRIx64, prefix, digest_of(ledger->path, length));
    return hlock_cell_open(ledger->segment, name, &entry->cell);
}

int ledger_open(struct ledger *ledger, hlock_segment *segment, hlock_owner *owner, const char *path)
{
    *ledger = (struct ledger){.segment = segment, .owner = owner, .path = path};
    int result = 0;
    for (size_t length = 0; !result && path[length]; ledger->depth++) {
        length += 1 + strcspn(path + length + 1, "/");
        result = entry_open(ledger, &ledger->records[ledger->depth], "worker", length);
        if (!result)
            result = entry_open(ledger, &ledger->notes[ledger->depth], "worker-below", length);
    }
    return result;
}

void ledger_close(struct ledger *ledger)
{
    for (size_t level = 0; level < ledger->depth; level++) {
        if (ledger->records[level].cell)
            hlock_cell_close(ledger->records[level].cell);
        if (ledger->notes[level].cell)
            hlock_cell_close(ledger->notes[level].cell);
    }
}

static struct entry *own_record(struct ledger *ledger)
{
    return &ledger->records[ledger->depth - 1];
}

/* Entry 0 to `depth` of those that are watched. */
static struct entry *watched(struct ledger *ledger, size_t index)
{
    return index < ledger->depth ? &ledger->records[index] : &ledger->notes[ledger->depth - 1];
}

static int violated(struct ledger *ledger, const char *kind, const char *deed, size_t index,
                    const hlock_value *value)
{
    const char *where = index + 1 < ledger->depth ? "above" : index < ledger->depth ? "at" : "below";
    snprintf(ledger->violation, sizeof ledger->violation, "%s: pid %" PRIu64 " %s %s the path while pid %d held it",
             kind, record_decode(value).pid, deed, where, getpid());
    return LEDGER_VIOLATED;
}

static int get_or_empty(hlock_cell *cell, hlock_value *value)
{
    int result = hlock_cell_get(cell, value);
    if (result == -ENOENT)
        value->size = 0;
    return result == -ENOENT ? 0 : result;
}

/*
 * The mark would not tell: it may be another's, or have been cleared by someone who knows nothing of this data.
 * Nor would a PID, across namespaces. Only a live owner can be given a child, so that is the question to ask.
 */
static bool writer_lives(struct ledger *ledger, const struct record *record)
{
    if (strcmp(record->writer, ledger->dead_writer) == 0)
        return false;
    const hlock_owner_options options = {.size = sizeof options, .parent = record->writer};
    hlock_owner *child;
    int result = hlock_owner_open_with(ledger->segment, &options, &child);
    if (result == 0)
        hlock_owner_close(child);
    if (result == -ESRCH)
        memcpy(ledger->dead_writer, record->writer, sizeof record->writer);
    return result == 0;
}

int ledger_read(struct ledger *ledger)
{
    for (size_t i = 0; i <= ledger->depth; i++) {
        struct entry *entry = watched(ledger, i);
        int result = get_or_empty(entry->cell, &entry->seen);
        if (result)
            return result;
        struct record record = record_decode(&entry->seen);
        if (record.count != record.copy && writer_lives(ledger, &record))
            return violated(ledger, "torn read", "was halfway through a write", i, &entry->seen);
        if (entry == own_record(ledger)) {
            ledger->count = record.copy;
            ledger->left_half_written = record.count != record.copy;
        }
    }
    return 0;
}

int ledger_verify(struct ledger *ledger)
{
    for (size_t i = 0; i <= ledger->depth; i++) {
        hlock_value now;
        int result = get_or_empty(watched(ledger, i)->cell, &now);
        if (result)
            return result;
        if (!same_bytes(&now, &watched(ledger, i)->seen))
            return violated(ledger, "torn read", "wrote", i, &now);
    }
    return 0;
}

static int exchange_if_unchanged(void *context, hlock_value *value)
{
    struct exchange *exchange = context;
    if (!same_bytes(value, &exchange->entry->seen)) {
        exchange->entry->seen = *value;
        return LEDGER_VIOLATED;
    }
    value->size = exchange->next.size;
    memcpy(value->bytes, exchange->next.bytes, value->size);
    return 0;
}

/* Stores over what was last seen. Anything else there is another's update, which this one would have lost. */
static int store(struct ledger *ledger, uint64_t count, uint64_t copy)
{
    struct exchange exchange = {own_record(ledger), record_encode(ledger, count, copy)};
    int result =
        hlock_cell_update(exchange.entry->cell, ledger->owner, exchange_if_unchanged, &exchange, HLOCK_FOREVER);
    if (result == LEDGER_VIOLATED)
        return violated(ledger, "lost update", "wrote", ledger->depth - 1, &exchange.entry->seen);
    if (!result)
        exchange.entry->seen = exchange.next;
    for (size_t level = 0; !result && level + 1 < ledger->depth; level++)
        result = hlock_cell_set(ledger->notes[level].cell, ledger->owner, exchange.next.bytes, exchange.next.size,
                                HLOCK_FOREVER);
    return result;
}

int ledger_begin_write(struct ledger *ledger)
{
    return store(ledger, ledger->count + 1, ledger->count);
}

int ledger_end_write(struct ledger *ledger)
{
    return store(ledger, ledger->count + 1, ledger->count + 1);
}

void ledger_erase(struct ledger *ledger)
{
    hlock_cell_remove(own_record(ledger)->cell, ledger->owner, HLOCK_NO_WAIT);
    for (size_t level = 0; level + 1 < ledger->depth; level++)
        hlock_cell_remove(ledger->notes[level].cell, ledger->owner, HLOCK_NO_WAIT);
}
