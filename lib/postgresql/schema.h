/* The SQL that is built into the library. */
#ifndef HLOCK_SCHEMA_H
#define HLOCK_SCHEMA_H

/* As in sql/tables.sql. A client refuses any other version. */
#define SCHEMA_VERSION "1"

/*
 * A revision may add routines and replace their bodies, but keeps the arguments and meaning of all that an earlier
 * release calls. A client works with its own revision or any later one. Release 1.1.0 made revision 0.
 */
#define SCHEMA_REVISION "1"

/* Makes the schema or brings it up to this revision, in one transaction. It does nothing if that has been done. */
extern const char pg_schema_script[] __attribute__((visibility("hidden")));

#endif
