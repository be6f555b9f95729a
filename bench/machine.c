#include "bench.h"

#include <ctype.h>
#include <gnu/libc-version.h>
#include <string.h>
#include <sys/utsname.h>

static void read_processor_name(char name[TEXT_MAX])
{
    FILE *file = fopen("/proc/cpuinfo", "re");
    if (!file)
        return;
    char line[2 * TEXT_MAX];
    while (fgets(line, sizeof line, file) && sscanf(line, "model name : %127[^\n]", name) != 1)
        continue;
    fclose(file);
}

const char *machine_description(void)
{
    static char text[4 * TEXT_MAX];
    char processor[TEXT_MAX] = "an unnamed processor";
    read_processor_name(processor);
    struct utsname system = {0};
    uname(&system);
    SET_TEXT(text, "%d cores of %s (%s), Linux %s, glibc %s", core_count(), processor, system.machine,
             system.release, gnu_get_libc_version());
    for (char *c = text; *c; c++)
        if (!isalnum((unsigned char)*c) && !strchr("(),.-_@+", *c))
            *c = ' ';
    return text;
}
