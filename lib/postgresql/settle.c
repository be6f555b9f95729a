#include "lib/postgresql/settle.h"

#include <stdlib.h>

struct belief_lists {
    struct argument *owners, *are_loans, *names, *held, *most;
};

static void add_beliefs(const struct belief_lists *lists, const struct pg_owner *owner, bool are_loans)
{
    const struct table *holdings = are_loans ? &owner->loans : &owner->locks;
    for (const struct holding *holding = NULL; (holding = holdings_next(holdings, holding));) {
        list_add_number(lists->owners, owner->id);
        list_add_number(lists->are_loans, are_loans);
        (are_loans ? list_add_name : list_add_path)(lists->names, holding->name);
        list_add_number(lists->held, holding->held);
        list_add_number(lists->most,
                        are_loans ? (int64_t)holding->held + holding->asked : holding->held | holding->asked);
    }
}

void settle_describe(const struct pg_session *session, struct query *query)
{
    struct argument *abandoned = query_add_list(query, ITEM_INT64);
    struct argument *closed = query_add_list(query, ITEM_INT64);
    struct argument *ids = query_add_list(query, ITEM_INT64);
    struct argument *in_progress = query_add_list(query, ITEM_INT64);
    struct argument *succeeded = query_add_list(query, ITEM_INT64);
    struct belief_lists lists;
    lists.owners = query_add_list(query, ITEM_INT64);
    lists.are_loans = query_add_list(query, ITEM_INT32);
    lists.names = query_add_list(query, ITEM_BYTES);
    lists.held = query_add_list(query, ITEM_INT64);
    lists.most = query_add_list(query, ITEM_INT64);
    for (const struct pg_owner *owner = session->owners; owner; owner = owner->next) {
        if (owner->abandoned || owner->lost)
            list_add_number(abandoned, owner->id);
        else if (!owner->handle)
            list_add_number(closed, owner->id);
        list_add_number(ids, owner->id);
        list_add_number(in_progress, owner->in_progress);
        list_add_number(succeeded, owner->succeeded);
        add_beliefs(&lists, owner, false);
        add_beliefs(&lists, owner, true);
    }
}

static int compare_with_listed(const void *id, const void *listed)
{
    int64_t other = number_at(listed, 0);
    return (*(const int64_t *)id > other) - (*(const int64_t *)id < other);
}

static bool is_listed(const struct pg_owner *owner, const char *ids, size_t count)
{
    return bsearch(&owner->id, ids, count, sizeof(int64_t), compare_with_listed) != NULL;
}

/* An owner that was closed after the query was made is still listed, and waits for the next. */
void settle_conclude(struct pg_session *session, const struct reply *reply)
{
    size_t listed = reply->report_size / sizeof(int64_t);
    size_t kept = (size_t)earlier(reply->number, (int64_t)listed);
    for (struct pg_owner *owner = session->owners, *next; owner; owner = next) {
        next = owner->next;
        if (owner->in_progress && !is_listed(owner, reply->report + kept * sizeof(int64_t), listed - kept))
            sem_post(&owner->wakeup);
        if (is_listed(owner, reply->report, kept))
            continue;
        session_lose_owner(owner);
        if (!owner->handle) {
            session_remove_owner(session, owner);
            free(owner);
        }
    }
    session->settlements++;
}
