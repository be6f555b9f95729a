/* The SQL that is built into the library. */
#ifndef HLOCK_SCHEMA_H
#define HLOCK_SCHEMA_H

/* As in sql/tables.sql. It covers the tables, and the procedures' arguments and meaning. */
#define SCHEMA_VERSION "1"

/* Makes the schema, in one transaction. It fails if another client has just done so. */
extern const char pg_schema_script[] __attribute__((visibility("hidden")));

#endif
