#include "lib/postgresql/holdings.h"

#include <stdlib.h>
#include <string.h>

struct holding *holdings_obtain(struct table *holdings, const char *name)
{
    struct holding *holding = table_find(holdings, name);
    if (holding)
        return holding;
    size_t size = strlen(name) + 1;
    holding = calloc(1, sizeof *holding + size);
    if (!holding)
        return NULL;
    holding->entry.name = memcpy(holding->name, name, size);
    if (table_add(holdings, &holding->entry))
        return holding;
    free(holding);
    return NULL;
}

void holdings_tidy(struct table *holdings, struct holding *holding)
{
    if (holding->held || holding->asked)
        return;
    table_remove(holdings, &holding->entry);
    free(holding);
}

bool holdings_any_held(const struct table *holdings)
{
    const struct holding *holding = holdings_next(holdings, NULL);
    while (holding && !holding->held)
        holding = holdings_next(holdings, holding);
    return holding != NULL;
}
