#include "tools/cli/parse.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/cli/cli.h"

#define DIGITS "0123456789"
#define EXPONENT_DIGITS 3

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

/* A decimal number as it was typed, so that no digit is lost to rounding. */
struct numeral {
    const char *whole, *fraction;
    long whole_digits, fraction_digits;
    long point; /* how many digits stand before it, once the exponent has moved it */
};

/* awk and Python print small numbers as 1e-05. Returns the text that follows. */
static const char *read_exponent(const char *text, long *exponent)
{
    *exponent = 0;
    if (*text != 'e' && *text != 'E')
        return text;
    const char *digits = text + 1 + (text[1] == '-' || text[1] == '+');
    size_t count = strspn(digits, DIGITS);
    if (count == 0 || count > EXPONENT_DIGITS)
        return text;
    *exponent = strtol(text + 1, NULL, 10);
    return digits + count;
}

/* Returns the text that follows. */
static const char *read_numeral(const char *text, struct numeral *numeral)
{
    numeral->whole = text;
    numeral->whole_digits = (long)strspn(text, DIGITS);
    numeral->fraction = text + numeral->whole_digits + (text[numeral->whole_digits] == '.');
    numeral->fraction_digits = (long)strspn(numeral->fraction, DIGITS);
    long exponent;
    const char *rest = read_exponent(numeral->fraction + numeral->fraction_digits, &exponent);
    numeral->point = numeral->whole_digits + exponent;
    return rest;
}

/* There are zeroes on both sides of those that were typed. */
static int digit_at(const struct numeral *numeral, long place)
{
    if (place < 0 || place >= numeral->whole_digits + numeral->fraction_digits)
        return 0;
    return (place < numeral->whole_digits ? numeral->whole[place]
                                          : numeral->fraction[place - numeral->whole_digits]) -
           '0';
}

/* Rounded up. Working from the last digit keeps it exact, however many there are. */
static int64_t fraction_of(int64_t unit, const struct numeral *numeral)
{
    int64_t part = 0;
    for (long place = numeral->whole_digits + numeral->fraction_digits - 1; place >= numeral->point; place--)
        part = (part + digit_at(numeral, place) * unit + 9) / 10;
    return part;
}

bool parse_duration(const char *text, int64_t *ns)
{
    struct numeral numeral;
    int64_t unit;
    if (!parse_unit(read_numeral(text, &numeral), &unit) || numeral.whole_digits + numeral.fraction_digits == 0)
        return false;

    int64_t total = 0;
    for (long place = 0; place < numeral.point; place++) {
        if (__builtin_mul_overflow(total, 10, &total) ||
            __builtin_add_overflow(total, digit_at(&numeral, place) * unit, &total))
            return false;
    }
    if (__builtin_add_overflow(total, fraction_of(unit, &numeral), &total))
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
