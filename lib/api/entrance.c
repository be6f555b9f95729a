#include "lib/api/entrance.h"

#include "lib/base/error.h"
#include "lib/postgresql/postgresql.h"

static const hlock_segment shut = {.stand_in = STATUS_CLOSED};
static _Thread_local const hlock_owner *claimed;

int owner_refusal(const hlock_owner *owner)
{
    int error = owner && owner->remote ? pg_owner_refusal(owner->remote) : owner_usable(owner);
    if (error || owner->entrance != &shut || owner == claimed)
        return error;
    return fail(
        -EALREADY,
        "this owner has a request pending; collect it with hlock_poller_next(), or end it with hlock_withdraw()");
}

void owner_shut(hlock_owner *owner)
{
    owner->entrance = &shut;
}

void owner_claim(const hlock_owner *owner)
{
    claimed = owner;
}

void owner_reopen(hlock_owner *owner)
{
    owner->entrance = owner->segment;
}
