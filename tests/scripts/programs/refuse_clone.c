/*
 * Runs a command in a sandbox that refuses every clone() which shares memory, as a seccomp profile may. The filter
 * is spelled out, since not every C library comes with the kernel's headers.
 */
#include <errno.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LOAD = 0x20, IF_EQUAL = 0x15, IF_SET = 0x45, RETURN = 0x06 };
enum { CALL_NUMBER = 0, FIRST_ARGUMENT = 16 };
enum { REFUSE = 0x00050000, ALLOW = 0x7fff0000, FILTER_MODE = 2 };

struct instruction {
    uint16_t code;
    uint8_t if_true, if_false;
    uint32_t operand;
};

int main(int argc, char **argv)
{
    static const struct instruction filter[] = {
        {LOAD, 0, 0, CALL_NUMBER}, {IF_EQUAL, 0, 3, SYS_clone},    {LOAD, 0, 0, FIRST_ARGUMENT},
        {IF_SET, 0, 1, CLONE_VM},  {RETURN, 0, 0, REFUSE | EPERM}, {RETURN, 0, 0, ALLOW},
    };
    const struct {
        unsigned short length;
        const struct instruction *instructions;
    } program = {sizeof filter / sizeof *filter, filter};
    if (argc > 1 && prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0 &&
        prctl(PR_SET_SECCOMP, (long)FILTER_MODE, &program, 0L, 0L) == 0)
        execvp(argv[1], argv + 1);
    perror("refuse_clone");
    return 1;
}
