/* The assembler reads the files, so a build needs no step of its own for them. It finds them by -I. */
#include "lib/postgresql/schema.h"

#define SQL(name) ".incbin \"lib/postgresql/sql/" name ".sql\"\n"
#define TEXT(text) ".ascii \"" text "\"\n"
#define IF(condition) TEXT("DO $if$ BEGIN IF " condition " THEN EXECUTE $then$ ")
#define END_IF TEXT(" $then$; END IF; END $if$; ")
#define REVISION_IS(number) \
    "CREATE OR REPLACE FUNCTION revision() RETURNS integer LANGUAGE sql AS 'SELECT " number "'; "

// clang-format off
__asm__(".pushsection .rodata\n"
        ".globl pg_schema_script\n"
        ".hidden pg_schema_script\n"
        "pg_schema_script:\n"
        SQL("install")
        IF("to_regclass('hlock.version') IS NULL") SQL("tables") END_IF
        IF("to_regprocedure('hlock.revision()') IS NULL") TEXT(REVISION_IS("0")) END_IF
        IF("hlock.revision() < " SCHEMA_REVISION)
            SQL("modes") SQL("paths") SQL("backend") SQL("calls")
            SQL("blockers") SQL("cycles") SQL("queues") SQL("deadlock") SQL("marks") SQL("locks")
            SQL("semaphores") SQL("cells")
            SQL("owners") SQL("grace") SQL("sessions") SQL("settle") SQL("segments")
            SQL("views") SQL("check") SQL("release_1_1")
            TEXT(REVISION_IS(SCHEMA_REVISION))
            SQL("revisions")
        END_IF
        IF("to_regclass('hlock.locks') IS NULL") SQL("locks_view") END_IF
        ".byte 0\n"
        ".popsection\n");
// clang-format on
