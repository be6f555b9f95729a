/* SHA-256, as in FIPS 180-4. */
#ifndef HLOCK_SHA256_H
#define HLOCK_SHA256_H

#include <stddef.h>

enum { SHA256_HEX_LENGTH = 64 };

void sha256_hex(const char *bytes, size_t size, char hex[SHA256_HEX_LENGTH + 1]);

#endif
