/* The names of rows, made without printf, which would cost more than the locks do. */
#ifndef BENCH_ROW_NAME_H
#define BENCH_ROW_NAME_H

#include <stddef.h>
#include <stdint.h>

#define ROW_DATABASE "db"
#define ROW_TABLE "db/orders"

/* A name that ends in a decimal number. */
struct row_name {
    char text[48];
    size_t length;
};

/* The first of a series that no other process shares. */
void row_name_start(struct row_name *name, int process);

static inline void row_name_step(struct row_name *name)
{
    char *digit = &name->text[name->length - 1];
    while (*digit == '9')
        *digit-- = '0';
    ++*digit;
}

/* Renames a started name. With a fixed number of digits, the order of the names is that of the rows. */
static inline void row_name_set(struct row_name *name, uint32_t row, size_t digits)
{
    char *number = &name->text[sizeof ROW_TABLE];
    name->length = sizeof ROW_TABLE + digits;
    number[digits] = '\0';
#pragma GCC unroll 8
    for (; digits > 0; row /= 10)
        number[--digits] = (char)('0' + row % 10);
}

#endif
