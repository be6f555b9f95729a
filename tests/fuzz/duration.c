/* What parse_duration accepts must be what strtold and a table of units make of it. */
#include "fuzz.h"
#include "tools/cli/parse.h"

static long double read_plainly(const char *text)
{
    static const struct {
        const char *name;
        long double ns;
    } units[] = {{"", 1e9L},   {"ns", 1},   {"us", 1e3L}, {"\xc2\xb5s", 1e3L},
                 {"ms", 1e6L}, {"s", 1e9L}, {"m", 60e9L}, {"h", 3600e9L}};
    char *unit;
    long double number = strtold(text, &unit);
    assert(unit != text);
    for (size_t i = 0; i < sizeof units / sizeof units[0]; i++)
        if (strcasecmp(unit, units[i].name) == 0)
            return number * units[i].ns;
    abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_of(data, size);
    int64_t ns = -1;
    if (parse_duration(text, &ns)) {
        long double exact = read_plainly(text);
        long double slack = 1 + exact * 1e-12L;
        assert(ns >= 0 && (ns == 0) == (exact == 0));
        assert((long double)ns >= exact - slack && (long double)ns <= exact + slack);
    } else {
        assert(ns == -1);
    }
    free(text);
    return 0;
}
