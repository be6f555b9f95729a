#include "lib/postgresql/address.h"

#include "lib/base/error.h"
#include "lib/base/name.h"
#include "lib/postgresql/libpq.h"

#include <stdio.h>
#include <stdlib.h>

#define BLANKS " \t\n"

/* 0 if the text does not begin with one. */
static size_t scheme_length(const char *text)
{
    static const char *const schemes[] = {"postgresql://", "postgres://"};
    for (size_t i = 0; i < sizeof schemes / sizeof *schemes; i++) {
        if (strncmp(text, schemes[i], strlen(schemes[i])) == 0)
            return strlen(schemes[i]);
    }
    return 0;
}

static void cut(char *from, const char *to)
{
    memmove(from, to, strlen(to) + 1);
}

/* As libpq reads it, the user's part ends at an '@' that comes before any '/'. */
static char *end_of_user(char *authority)
{
    char *end = authority + strcspn(authority, "@/");
    return *end == '@' ? end : NULL;
}

/* A keyword may be percent-encoded, and one that is is not shown either. */
static bool is_secret(const char *parameter)
{
    size_t length = strcspn(parameter, "=&#");
    return memchr(parameter, '%', length) || memmem(parameter, length, "password", strlen("password")) ||
           memmem(parameter, length, "secret", strlen("secret")) ||
           strncmp(parameter, "scram_", strlen("scram_")) == 0;
}

/* `ends` are the bytes at which the URI ends, besides NUL. */
static void hide_parameters(char *uri, const char *ends)
{
    char *mark = memchr(uri, '?', strcspn(uri, ends));
    while (mark) {
        size_t room = strcspn(mark + 1, ends);
        char *next = memchr(mark + 1, '&', room);
        if (!is_secret(mark + 1)) {
            mark = next;
        } else if (next) {
            cut(mark + 1, next + 1);
        } else {
            const char *fragment = memrchr(mark + 1, '#', room);
            cut(mark, fragment ? fragment : mark + 1 + room);
            mark = NULL;
        }
    }
}

/* A password that ought to have been percent-encoded may hold anything, so it is taken to end at the last '@'. */
static void hide_user_password(char *authority, const char *ends)
{
    size_t length = strcspn(authority, ends);
    char *user_end = end_of_user(authority);
    char *searched = user_end && user_end < authority + length ? user_end : authority;
    char *query = memchr(searched, '?', length - (size_t)(searched - authority));
    char *at = memrchr(authority, '@', query ? (size_t)(query - authority) : length);
    char *colon = at ? memchr(authority, ':', (size_t)(at - authority)) : NULL;
    if (colon)
        cut(colon, at);
}

static void hide_in_uri(char *authority, const char *ends)
{
    hide_user_password(authority, ends);
    hide_parameters(authority, ends);
}

void address_hide_passwords(char *text)
{
    for (; (text = strstr(text, "postgres")); text++) {
        if (scheme_length(text))
            hide_in_uri(text + scheme_length(text), BLANKS);
    }
}

/* libpq would take part of such a password for a host, a port or a user, and quote it. */
static bool has_stray_at_sign(char *authority)
{
    char *end = end_of_user(authority);
    if (end && authority[strcspn(authority, ":?@")] == '?')
        return true;
    const char *rest = end ? end + 1 : authority;
    return rest[strcspn(rest, "@?")] == '@';
}

static int check_uri(char *uri)
{
    int error = libpq_load();
    if (error)
        return error;
    void *parsed = has_stray_at_sign(uri + scheme_length(uri)) ? NULL : libpq.conninfoParse(uri, NULL);
    if (!parsed)
        return fail(-EINVAL, "the segment's name is not a URI that libpq can read; check its keywords, and "
                             "percent-encode any @ / ? # or %% in a password");
    libpq.conninfoFree(parsed);
    return 0;
}

int address_parse(const char *name, struct address *address)
{
    *address = (struct address){0};
    if (!scheme_length(name))
        return fail(-EINVAL, "a segment's name with '://' must begin with postgresql://, the only other back end");
    const char *fragment = strrchr(name, '#');
    const char *segment = fragment ? fragment + 1 : "default";
    if (!segment_name_is_valid(segment))
        return fail(-EINVAL, "bad segment name after the '#' of the URI; use 1 to 63 of A-Z a-z 0-9 . _ -, and "
                             "write a '#' in a password as %%23");
    memcpy(address->segment, segment, strlen(segment) + 1);
    address->uri = strndup(name, fragment ? (size_t)(fragment - name) : strlen(name));
    if (!address->uri || asprintf(&address->shown, "%s#%s", address->uri, segment) < 0) {
        address->shown = NULL;
        return fail_no_memory();
    }
    hide_in_uri(address->shown + scheme_length(name), "");
    return check_uri(address->uri);
}

void address_free(struct address *address)
{
    if (address->uri)
        explicit_bzero(address->uri, strlen(address->uri));
    free(address->uri);
    free(address->shown);
}
