#include "tools/parse.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/cli.h"

#define DIGITS "0123456789"

struct word {
    const char *text;
    int64_t meaning;
};

static bool look_up(const struct word *words, size_t count, const char *text, int64_t *meaning)
{
    for (size_t i = 0; i < count; i++) {
        if (strcasecmp(words[i].text, text) == 0) {
            *meaning = words[i].meaning;
            return true;
        }
    }
    return false;
}

static bool parse_unit(const char *text, int64_t *ns)
{
    static const struct word units[] = {
        {"", NS_PER_S},    {"ns", 1},       {"us", NS_PER_US},    {"\xc2\xb5s", NS_PER_US},
        {"ms", NS_PER_MS}, {"s", NS_PER_S}, {"m", 60 * NS_PER_S}, {"h", 3600 * NS_PER_S},
    };
    return look_up(units, COUNT_OF(units), text, ns);
}

/* unit x 0.DIGITS, rounded up. Working from the last digit keeps it exact, however many there are. */
static int64_t fraction_of(int64_t unit, const char *digits, size_t count)
{
    int64_t part = 0;
    while (count--)
        part = (part + (digits[count] - '0') * unit + 9) / 10;
    return part;
}

bool parse_duration(const char *text, int64_t *ns)
{
    size_t whole_digits = strspn(text, DIGITS);
    const char *fraction = text + whole_digits + (text[whole_digits] == '.');
    size_t fraction_digits = strspn(fraction, DIGITS);
    int64_t unit;
    if (whole_digits + fraction_digits == 0 || !parse_unit(fraction + fraction_digits, &unit))
        return false;

    int64_t total = 0;
    for (size_t i = 0; i < whole_digits; i++) {
        if (__builtin_mul_overflow(total, 10, &total) ||
            __builtin_add_overflow(total, (text[i] - '0') * unit, &total))
            return false;
    }
    if (__builtin_add_overflow(total, fraction_of(unit, fraction, fraction_digits), &total))
        return false;
    *ns = total;
    return true;
}

bool parse_integer(const char *text, int64_t least, int64_t most, int64_t *value)
{
    const char *digits = text + (*text == '-' || *text == '+');
    if (!*digits || digits[strspn(digits, DIGITS)])
        return false;
    errno = 0;
    long long number = strtoll(text, NULL, 10);
    if (errno || number < least || number > most)
        return false;
    *value = number;
    return true;
}

bool parse_mode(const char *text, hlock_mode *mode)
{
    static const struct word modes[] = {
        {"IR", HLOCK_IR},   {"IS", HLOCK_IR},  {"IW", HLOCK_IW}, {"IX", HLOCK_IW},     {"R", HLOCK_R},
        {"S", HLOCK_R},     {"read", HLOCK_R}, {"U", HLOCK_U},   {"upgrade", HLOCK_U}, {"RIW", HLOCK_RIW},
        {"SIX", HLOCK_RIW}, {"W", HLOCK_W},    {"X", HLOCK_W},   {"write", HLOCK_W},
    };
    int64_t meaning;
    if (!look_up(modes, COUNT_OF(modes), text, &meaning))
        return false;
    *mode = (hlock_mode)meaning;
    return true;
}

bool parse_policy(const char *text, hlock_policy *policy)
{
    static const struct word policies[] = {
        {"batch", HLOCK_POLICY_BATCH},
        {"fifo", HLOCK_POLICY_FIFO},
        {"readers", HLOCK_POLICY_READERS},
        {"writers", HLOCK_POLICY_WRITERS},
    };
    int64_t meaning;
    if (!look_up(policies, COUNT_OF(policies), text, &meaning))
        return false;
    *policy = (hlock_policy)meaning;
    return true;
}
