/* Memory that is handed out in pieces and freed at once. */
#ifndef HLOCK_ARENA_H
#define HLOCK_ARENA_H

#include <stddef.h>

struct arena {
    struct arena_block *blocks;
};

/* Zeroed, and aligned for anything. NULL if there is no memory. */
void *arena_array(struct arena *arena, size_t count, size_t size);
char *arena_string(struct arena *arena, const char *text);
void arena_free(struct arena *arena);

#endif
