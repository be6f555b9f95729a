/* A segment's name: a libpq URI, and after '#' the segment. No message here quotes one, as it may hold a password.
 */
#ifndef HLOCK_ADDRESS_H
#define HLOCK_ADDRESS_H

#include "hlock.h"

struct address {
    char *uri;   /* for libpq */
    char *shown; /* the whole name, less its passwords */
    char segment[HLOCK_SEGMENT_NAME_MAX + 1];
    const char *host, *hostaddr, *port; /* one of the URI's hosts, to be tried alone; or NULL */
};

/* It loads libpq. The address must be freed, whatever the result. */
int address_parse(const char *name, struct address *address);
void address_free(struct address *address);

/* Takes the passwords out of each PostgreSQL URI in the text. */
void address_hide_passwords(char *text);

#endif
