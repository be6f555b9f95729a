/* The assembler reads the files, so a build needs no step of its own for them. It finds them by -I. */
#include "lib/postgresql/schema.h"

#define SQL(name) ".incbin \"lib/postgresql/sql/" name ".sql\"\n"

// clang-format off
__asm__(".pushsection .rodata\n"
        ".globl pg_schema_script\n"
        ".hidden pg_schema_script\n"
        "pg_schema_script:\n"
        SQL("tables") SQL("modes") SQL("paths") SQL("calls")
        SQL("blockers") SQL("cycles") SQL("queues") SQL("deadlock") SQL("marks") SQL("locks")
        SQL("semaphores") SQL("cells")
        SQL("owners") SQL("grace") SQL("sessions") SQL("segments")
        SQL("views") SQL("check")
        ".byte 0\n"
        ".popsection\n");
// clang-format on
